"""The records that a run gives. docs/records.md is their reference."""

from receiver.records.bands import SPECTRUM_POINTS, band_fields, coarse_spectrum_db
from receiver.records.fields import (
    acquisition_fields,
    alarm_fields,
    epoch_fields,
    gap_fields,
    station_fault_fields,
)
from receiver.records.values import SCHEMA, Record, new_record, to_json, worst_ratio

__all__ = [
    "SCHEMA",
    "SPECTRUM_POINTS",
    "Record",
    "acquisition_fields",
    "alarm_fields",
    "band_fields",
    "coarse_spectrum_db",
    "epoch_fields",
    "gap_fields",
    "new_record",
    "station_fault_fields",
    "to_json",
    "worst_ratio",
]
