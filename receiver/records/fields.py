"""The fields of each type of record. docs/records.md is their reference."""

import json
import math
from datetime import datetime
from typing import Any

import numpy as np

from sqm.verdict import AlarmChange, DetectorResult, ShapeReference, Verdict
from tracking.arrays import Floats
from tracking.band import Band
from tracking.navigation import Flags
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS
from tracking.observation import Acquisition, Gap, Observation, StationFault
from tracking.spectrum import Spectrum

SCHEMA = 1
SPECTRUM_POINTS = 128

Record = dict[str, Any]

_DECIMALS, _PLOT_DECIMALS = 7, 4
_SPECTRUM_FLOOR = 1e-9


def new_record(kind: str, station: str, seq: int, t: float, utc: datetime | None = None) -> Record:
    record = {"schema": SCHEMA, "type": kind, "station": station, "seq": seq, "t": t}
    return record | {"time": f"{utc:%Y-%m-%dT%H:%M:%S.%fZ}"} if utc else record


def to_json(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"), allow_nan=False)


def worst_ratio(epoch: Record) -> float | None:
    return max((test["ratio"] for test in epoch["tests"].values() if test["ratio"] is not None), default=None)


def acquisition_fields(found: Acquisition) -> Record:
    return _identity(found) | {
        "doppler_hz": _number(found.doppler_hz, 2),
        "code_offset_ms": _number(found.code_offset_s * 1e3),
        "cn0_dbhz": _number(found.cn0_dbhz, 2),
    }


def gap_fields(gap: Gap) -> Record:
    return {"band": gap.band, "samples": gap.samples, "cause": gap.cause}


def epoch_fields(verdict: Verdict) -> Record:
    observation, envelope = verdict.observation, verdict.outside_envelope
    reading = observation.reading
    measured = reading.measurement
    edges = measured and any(result.reads_edges for result in verdict.results.values()) and measured.edges
    caveat = f"outside the envelope: {', '.join(envelope)}" if envelope else None
    return _identity(observation) | {
        "state": verdict.state.value,
        "reason": verdict.untested_because or caveat,
        "tested": verdict.untested_because is None,
        "outside_envelope": list(envelope),
        "duration_s": _number(reading.duration_s),
        "cn0_dbhz": _number(reading.cn0_dbhz, 2),
        "doppler_hz": _number(reading.doppler_hz, 3),
        "week": reading.broadcast.week,
        "second_of_week": _number(reading.broadcast.second_of_week, 9),
        "healthy": _is_healthy(observation),
        "flags": observation.flags and _flag_fields(observation.flags, observation.signal.name),
        "elevation_deg": _number(observation.elevation_deg, 2),
        "azimuth_deg": _number(observation.azimuth_deg, 2),
        "cdo": measured and _numbers(measured.values[CDO_RISING]),
        "cdo_falling": measured and _numbers(measured.values[CDO_FALLING]),
        "cdo_sigma": measured and _numbers(np.sqrt(np.diag(measured.covariance)[CDO_RISING])),
        "correlators": measured and _numbers(measured.values[TAPS]),
        "edges": _numbers(edges.values) if edges else None,
        "reference": verdict.shape_reference and _reference_fields(verdict.shape_reference),
        "tests": {name: _test_fields(result) for name, result in verdict.results.items()},
    }


def alarm_fields(observation: Observation, change: AlarmChange) -> Record:
    return _identity(observation) | {
        "active": change.active,
        "detector": change.detector,
        "metric": change.metric,
        "ratio": _number(change.ratio, 4),
        "healthy": _is_healthy(observation),
    }


def station_fault_fields(fault: StationFault) -> Record:
    return {"band": fault.band, "kind": fault.kind, "active": fault.active, "detail": fault.detail}


def band_fields(band: Band) -> Record:
    levels = band.levels
    return {
        "signals": [signal.name for signal in band.signals],
        "samples": band.samples,
        "rms": float(f"{math.sqrt(levels.power):.4g}"),
        "dc": [float(f"{part:.3g}") for part in (levels.dc.real, levels.dc.imag)],
        "clipped": round(levels.clipped_share, 4),
        "faults": dict(band.health.faults),
        "spectrum": _spectrum_fields(band.spectrum, band.survey.tones_hz)
        if band.spectrum and levels.power
        else None,
    }


def coarse_spectrum_db(spectrum: Spectrum) -> Floats:
    power = np.fft.fftshift(spectrum.power).reshape(SPECTRUM_POINTS, -1).mean(axis=1)
    return 10 * np.log10(np.maximum(power / power.mean(), _SPECTRUM_FLOOR))


def _spectrum_fields(spectrum: Spectrum, tones_hz: list[float]) -> Record:
    return {
        "span_hz": spectrum.rate_hz,
        "power_db": _numbers(coarse_spectrum_db(spectrum), 1),
        "tones_hz": [round(tone_hz) for tone_hz in tones_hz],
    }


def _reference_fields(reference: ShapeReference) -> Record:
    return {
        name + suffix: _numbers(values[part], _PLOT_DECIMALS)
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
        "metrics": _numbers(result.metrics),
        "sigma": _numbers(result.sigma),
        "smoothed": None if result.smoothed is None else _numbers(result.smoothed),
        "reference": comparison and _numbers(comparison.reference),
        "reference_sigma": comparison and _numbers(comparison.reference_sigma),
        "ratio": comparison and _number(comparison.ratio, 4),
        "epoch_ratio": comparison and _number(comparison.epoch_ratio, 4),
        "smoothed_ratio": comparison and _number(comparison.smoothed_ratio, 4),
        "quick_ratio": comparison and _number(comparison.quick_ratio, 4),
        "metric": comparison and comparison.metric,
    }


def _number(value: float | None, decimals: int = _DECIMALS) -> float | None:
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None


def _numbers(values: Floats, decimals: int = _DECIMALS) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.round(values, decimals).tolist()]
