"""The calibration file, and whether a calibration belongs to an input."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frontends.files import whole_file
from frontends.source import InputError, Stream
from frontends.text import parse_json, read_text
from receiver.records import SPECTRUM_POINTS, Record
from sqm.calibration.fit import SignalFit
from sqm.detectors import DETECTORS, Choice, detector
from sqm.nominal import DetectorNoise, ElevationNoise, LevelCovariances, Nominal, SiteCovariance
from tracking.arrays import Floats
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS, edge_bins, observable_count
from tracking.signals import SIGNALS, Signal

FORMAT, VERSION = "gnss-sqm calibration", 1

_PARTS = {"cdo": CDO_RISING, "cdo_falling": CDO_FALLING, "correlators": TAPS}
_RATE_TOLERANCE, _CENTER_TOLERANCE_HZ = 1e-4, 20e3
_SPECTRUM_TOLERANCE_DB, _SPECTRUM_FLOOR_DB, _SPECTRUM_QUANTILE = 2.0, -12.0, 0.9
_MEDIAN_POINTS = 5
_PPM = 1e6


@dataclass(frozen=True)
class FrontEndPrint:
    """What can be seen of a front end without any satellite."""

    rate_hz: float
    center_hz: float
    spectrum_db: Floats  # as in a status record

    def differs_from(
        self, rate_hz: float, center_hz: float, spectrum_db: Sequence[float] | None = None
    ) -> str | None:
        if not math.isclose(rate_hz, self.rate_hz, rel_tol=_RATE_TOLERANCE):
            return f"another rate ({self.rate_hz / 1e6:g} Msps, not {rate_hz / 1e6:g})"
        if abs(center_hz - self.center_hz) > _CENTER_TOLERANCE_HZ:
            return f"another front end (tuned to {self.center_hz / 1e6:.10g} MHz, not {center_hz / 1e6:.10g})"
        if spectrum_db is None:
            return None
        differences_db = np.abs(_passband_db(self.spectrum_db) - _passband_db(np.array(spectrum_db)))
        if (off_db := np.quantile(differences_db, _SPECTRUM_QUANTILE)) > _SPECTRUM_TOLERANCE_DB:
            return f"another front end (the spectrum of its noise differs by {off_db:.1f} dB)"
        return None


@dataclass(frozen=True)
class Calibration:
    name: str
    nominals: Mapping[Signal, Nominal]
    front_ends: Mapping[Signal, FrontEndPrint]

    def check(self, signal: Signal, stream: Stream, detectors: Sequence[Choice]) -> None:
        for choice in detectors:
            self.noise_of(signal, choice)
        if difference := self.front_ends[signal].differs_from(stream.rate_hz, stream.center_hz):
            raise self.refusal(signal, difference)

    def noise_of(self, signal: Signal, choice: Choice) -> DetectorNoise:
        its, nominal = detector(choice, signal), self.nominals[signal]
        noise = nominal.noise.get(its.name)
        if noise is None or (its.reads_edges and not nominal.edges):
            raise InputError(f"{self.name} has no noise of {its.name}; calibrate with it in --detectors")
        metrics = noise.slow_variances.shape[1]
        if noise.fingerprint not in (None, its.fingerprint) or metrics != len(its.weights):
            raise InputError(f"{self.name} was made with other metrics in {its.name}; calibrate again")
        return noise

    def refusal(self, signal: Signal, difference: str) -> InputError:
        return InputError(f"{self.name}: {signal.name} was calibrated with {difference}; calibrate this one")


def _passband_db(spectrum_db: Floats) -> Floats:
    """Without narrow peaks and the depths of the stopband, which are not the filter's."""
    smooth = np.median(sliding_window_view(spectrum_db, _MEDIAN_POINTS), axis=1)
    return np.maximum(smooth - np.median(smooth[smooth > smooth.max() - 6]), _SPECTRUM_FLOOR_DB)


def observables_of(fields: Record, signal: Signal) -> Floats:
    return _numbers([value for part in _PARTS for value in fields[part]], (observable_count(signal),))


def vector_of(fields: Record, signal: Signal) -> Floats:
    """The observables, then the edges if they are there."""
    edges = _numbers(fields["edges"], edge_bins(signal).kinds.shape) if fields.get("edges") else np.zeros(0)
    return np.append(observables_of(fields, signal), edges)


def write_calibration(
    path: Path, station: str, fits: Mapping[Signal, tuple[SignalFit, FrontEndPrint]]
) -> Record:
    document = {"format": FORMAT, "version": VERSION, "station": station}
    document["signals"] = {signal.name: _signal_fields(signal, *fit) for signal, fit in fits.items()}
    with whole_file(path) as file:
        file.write(json.dumps(document, indent=1, allow_nan=False, default=_plain).encode() + b"\n")
    return document


def _plain(values: Floats) -> Any:
    return np.round(np.asarray(values, dtype=float), 7).tolist()


def _signal_fields(signal: Signal, fit: SignalFit, front_end: FrontEndPrint) -> Record:
    def parts(vector: Callable[[Nominal], Floats]) -> Record:
        edges = {"edges": vector(fit.nominal.edges)} if fit.nominal.edges else {}
        return {name: vector(fit.nominal)[part] for name, part in _PARTS.items()} | edges

    def offset_parts(prn: int) -> Record:
        return parts(lambda its: its.offsets[prn])

    fingerprints = {one.name: one.fingerprint for one in fit.detectors}
    detectors = {
        name: {
            "fingerprint": fingerprints[name],
            "cn0_dbhz": one.noise.cn0_dbhz,
            "epochs": one.epochs,
            "sigma": one.sigma,
            "slow_sigma": np.sqrt(one.noise.slow_variances),
            "settled_sigma": np.sqrt(one.noise.settled_variances),
            "by_elevation": one.noise.by_elevation and _elevation_fields(one.noise.by_elevation),
            "smoothing_gain_db": round(one.gain_db, 2),
            "smoothing_gain_is_settled": one.gain_is_settled,
            "credit_db": one.noise.credit_db,
            "inflation": round(one.noise.inflation, 4),
            "equivalent_cn0_dbhz": round(fit.equivalent_cn0_dbhz[name][0], 2),
            "equivalent_smoothed_cn0_dbhz": round(fit.equivalent_cn0_dbhz[name][1], 2),
        }
        for name, one in fit.noise.items()
    }
    return {
        "front_end": vars(front_end),
        "seconds": {signal.satellite(prn): round(seconds, 2) for prn, seconds in sorted(fit.seconds.items())},
        "left_out": sorted(map(signal.satellite, [*fit.left_out, *fit.refused, *fit.in_alarm])),
        "nominal": parts(lambda its: its.values),
        "offsets": {signal.satellite(prn): offset_parts(prn) for prn in sorted(fit.nominal.offsets)},
        "detectors": detectors,
        "covariance": fit.nominal.covariance and _covariance_fields(fit.nominal.covariance),
    }


def _covariance_fields(covariance: SiteCovariance) -> Record:
    def fields(by_level: LevelCovariances) -> Record:
        lower = by_level.covariances[:, *np.tril_indices(by_level.covariances.shape[-1])]
        return {"levels": by_level.levels, "lower_ppm": np.round(lower * _PPM, 3)}

    located = covariance.by_elevation
    return {"cn0_dbhz": fields(covariance.by_cn0), "elevation_deg": located and fields(located)}


def _elevation_fields(noise: ElevationNoise) -> Record:
    return {
        "elevation_deg": noise.elevation_deg,
        "slow_sigma": np.sqrt(noise.slow_variances),
        "settled_sigma": np.sqrt(noise.settled_variances),
    }


def read_calibration(path: Path) -> Calibration:
    document = parse_json(read_text(path, "cp1252"), str(path))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is no calibration; make one with gnss-sqm calibrate")
    if str(document.get("version")) != str(VERSION):
        raise InputError(
            f"{path} has version {str(document.get('version'))[:20]}; this release reads version {VERSION}"
        )
    try:
        signals = {SIGNALS[name]: fields for name, fields in document["signals"].items()}
        nominals = {signal: _nominal(signal, fields) for signal, fields in signals.items()}
        front_ends = {signal: _front_end(fields["front_end"]) for signal, fields in signals.items()}
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"{path} is damaged ({cause}); calibrate again") from error
    return Calibration(str(path), nominals, front_ends)


def _nominal(signal: Signal, fields: Record) -> Nominal:
    values = vector_of(fields["nominal"], signal)
    offsets = {
        int(name[1:]): _numbers(vector_of(its, signal), values.shape)
        for name, its in fields["offsets"].items()
    }
    noise = {
        name: _noise(
            its,
            len(detector(name, signal).weights if name in DETECTORS else next(iter(its["slow_sigma"]), ())),
        )
        for name, its in fields["detectors"].items()
    }
    seconds = {
        int(name[1:]): float(_numbers(seen_s, (), 0, 1e12)) for name, seen_s in fields["seconds"].items()
    }
    covariance = _covariance(fields["covariance"], signal) if fields.get("covariance") else None
    return replace(
        Nominal.from_vectors(signal, values, offsets, noise), seconds=seconds, covariance=covariance
    )


def _covariance(fields: Record, signal: Signal) -> SiteCovariance:
    def by_level(key: str, limits: tuple[int, int]) -> LevelCovariances:
        levels, size = _rising(fields[key]["levels"], key, limits), len(edge_bins(signal).kinds)
        covariances, (rows, columns) = np.zeros((len(levels), size, size)), np.tril_indices(size)
        lower = _numbers(fields[key]["lower_ppm"], (len(levels), len(rows)), -1e8, 1e8) / _PPM
        covariances[:, rows, columns] = covariances[:, columns, rows] = lower
        return LevelCovariances(levels, covariances)

    by_elevation = by_level("elevation_deg", (-90, 90)) if fields.get("elevation_deg") else None
    return SiteCovariance(by_level("cn0_dbhz", (0, 100)), by_elevation)


def _noise(fields: Record, metrics: int) -> DetectorNoise:
    credit_db, inflation = _numbers(fields["credit_db"], (), 0, 25), _numbers(fields["inflation"], (), 1, 20)
    located = fields.get("by_elevation")
    return DetectorNoise(
        *_levels(fields, "cn0_dbhz", (0, 100), metrics),
        float(credit_db),
        float(inflation),
        fields.get("fingerprint"),
        ElevationNoise(*_levels(located, "elevation_deg", (-90, 90), metrics)) if located else None,
    )


def _levels(fields: Record, key: str, limits: tuple[int, int], metrics: int) -> tuple[Floats, Floats, Floats]:
    """The levels, and the slow and the settled variances at each."""
    levels = _rising(fields[key], key, limits)
    slow, settled = (
        _numbers(fields[name], (len(levels), metrics), 0, 10) ** 2 for name in ("slow_sigma", "settled_sigma")
    )
    return levels, slow, settled


def _rising(values: Any, key: str, limits: tuple[int, int]) -> Floats:
    levels = _numbers(values, (max(1, len(values)),), *limits)
    if np.any(np.diff(levels) <= 0):
        raise ValueError(f"its levels of {key} do not rise")
    return levels


def _front_end(fields: Record) -> FrontEndPrint:
    rate_hz, center_hz = _numbers([fields["rate_hz"], fields["center_hz"]], (2,), -1e12, 1e12)
    return FrontEndPrint(rate_hz, center_hz, _numbers(fields["spectrum_db"], (SPECTRUM_POINTS,)))


def _numbers(values: Any, shape: tuple[int, ...], low: float = -1e3, high: float = 1e3) -> Floats:
    numbers = np.array(values, dtype=float)
    if numbers.shape != shape or not np.all((low <= numbers) & (numbers <= high)):
        raise ValueError(
            f"where {math.prod(shape)} number(s) from {low:g} to {high:g} belong, there are others"
        )
    return numbers
