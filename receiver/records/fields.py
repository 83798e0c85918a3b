"""The fields of each type of record. docs/records.md is their reference."""

import numpy as np

from receiver.records.alarms import state_fields
from receiver.records.values import Record, number, numbers
from sqm.verdict import AlarmChange, DetectorResult, ShapeReference, Verdict
from tracking.navigation import Flags
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS
from tracking.observation import Acquisition, Gap, Observation, StationFault

_PLOT_DECIMALS = 4


def acquisition_fields(found: Acquisition) -> Record:
    return _identity(found) | {
        "doppler_hz": number(found.doppler_hz, 2),
        "code_offset_ms": number(found.code_offset_s * 1e3),
        "cn0_dbhz": number(found.cn0_dbhz, 2),
    }


def gap_fields(gap: Gap) -> Record:
    return {"band": gap.band, "samples": gap.samples, "cause": gap.cause}


def epoch_fields(verdict: Verdict) -> Record:
    observation, envelope = verdict.observation, verdict.outside_envelope
    reading = observation.reading
    measured = reading.measurement
    were_edges_read = verdict.checks_site or any(result.reads_edges for result in verdict.results.values())
    edges = measured.edges if measured and were_edges_read else None
    return _identity(observation) | {
        "state": verdict.state.value,
        "reason": verdict.reason,
        "reason_code": verdict.reason_code and verdict.reason_code.value,
        "tested": verdict.untested_because is None,
        "protection_m": verdict.protection_m,
        "site_ratio": number(verdict.site_ratio, 4),
        "excused": verdict.is_excused,
        "suspect": verdict.is_suspect,
        "alarms": [{"detector": state.detector} | state_fields(state) for state in verdict.alarms],
        "outside_envelope": list(envelope),
        "duration_s": number(reading.duration_s),
        "cn0_dbhz": number(reading.cn0_dbhz, 2),
        "doppler_hz": number(reading.doppler_hz, 3),
        "week": reading.broadcast.week,
        "second_of_week": number(reading.broadcast.second_of_week, 9),
        "healthy": _is_healthy(observation),
        "flags": observation.flags and _flag_fields(observation.flags, observation.signal.name),
        "elevation_deg": number(observation.elevation_deg, 2),
        "azimuth_deg": number(observation.azimuth_deg, 2),
        "cdo": measured and numbers(measured.values[CDO_RISING]),
        "cdo_falling": measured and numbers(measured.values[CDO_FALLING]),
        "cdo_sigma": measured and numbers(np.sqrt(np.diag(measured.covariance)[CDO_RISING])),
        "correlators": measured and numbers(measured.values[TAPS]),
        "edges": numbers(edges.values) if edges else None,
        "reference": verdict.shape_reference and _reference_fields(verdict.shape_reference),
        "tests": {name: _test_fields(result) for name, result in verdict.results.items()},
    }


def alarm_fields(observation: Observation, change: AlarmChange) -> Record:
    return _identity(observation) | {
        "active": change.active,
        "detector": change.detector,
        "metric": change.metric,
        "ratio": number(change.ratio, 4),
        "healthy": _is_healthy(observation),
        **(state_fields(change.state) if change.state else {}),
    }


def station_fault_fields(fault: StationFault) -> Record:
    return {"band": fault.band, "kind": fault.kind, "active": fault.active, "detail": fault.detail}


def _reference_fields(reference: ShapeReference) -> Record:
    return {
        name + suffix: numbers(values[part], _PLOT_DECIMALS)
        for name, part in (("cdo", CDO_RISING), ("correlators", TAPS))
        for suffix, values in (("", reference.values), ("_threshold", reference.thresholds))
    }


def _is_healthy(observation: Observation) -> bool | None:
    return observation.flags.is_healthy(observation.signal.name) if observation.flags else None


def _flag_fields(flags: Flags, signal_name: str) -> Record:
    fields = vars(flags) | (vars(integrity) if (integrity := flags.integrity.get(signal_name)) else {})
    return {name: value for name, value in fields.items() if name != "integrity" and value is not None}


def _identity(subject: Acquisition | Observation) -> Record:
    return {"satellite": subject.signal.satellite(subject.prn), "signal": subject.signal.name}


def _test_fields(result: DetectorResult) -> Record:
    comparison = result.comparison
    return {
        "metrics": numbers(result.metrics),
        "sigma": numbers(result.sigma),
        "smoothed": None if result.smoothed is None else numbers(result.smoothed),
        "reference": comparison and numbers(comparison.reference),
        "reference_sigma": comparison and numbers(comparison.reference_sigma),
        "ratio": comparison and number(comparison.ratio, 4),
        "epoch_ratio": comparison and number(comparison.epoch_ratio, 4),
        "smoothed_ratio": comparison and number(comparison.smoothed_ratio, 4),
        "quick_ratio": comparison and number(comparison.quick_ratio, 4),
        "smoothing_gain": comparison and number(comparison.smoothing_gain, 2),
        "metric": comparison and comparison.metric,
    }
