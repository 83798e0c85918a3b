"""A signal that is lost while its satellite should be in view goes on having epochs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from receiver.locator import Locator
from receiver.records import Record
from tracking.band import EPOCH_S
from tracking.measurement.reasons import Reason
from tracking.observation import Observation, Reading
from tracking.signals import Signal

_ROUNDING_S = 1e-6


class LostSignals:
    """A satellite should be in view above the mask or, with no elevation, while another signal is tracked."""

    def __init__(self, locator: Locator | None, mask_deg: float) -> None:
        self._locator, self._mask_deg = locator, mask_deg
        self._last: dict[tuple[Signal, int], Observation] = {}
        self._tracked_t: dict[str, float] = {}  # by satellite

    def follow(self, observations: Iterable[Observation]) -> None:
        for seen in observations:
            self._last[seen.signal, seen.prn] = seen
            if seen.reading.doppler_hz is not None:
                self._tracked_t[seen.signal.satellite(seen.prn)] = seen.t

    def missing(self, bands: Mapping[str, Record]) -> list[Observation]:
        """For each band's last whole epoch, from its fields in a status."""
        missing = []
        for key, last in list(self._last.items()):
            band = bands[last.signal.band]
            t = EPOCH_S * math.floor(band["samples"] / band["rate_hz"] / EPOCH_S + _ROUNDING_S)
            if t - last.t < EPOCH_S / 2:
                continue
            satellite = last.signal.satellite(last.prn)
            direction_deg = self._locator.direction_deg(satellite, t) if self._locator else None
            is_tracked = t - self._tracked_t.get(satellite, -math.inf) < 1.5 * EPOCH_S
            if direction_deg and direction_deg[0] < self._mask_deg:  # it has set, and must be found anew
                del self._last[key]
                continue
            if not (direction_deg or is_tracked):
                continue
            elevation_deg, azimuth_deg = direction_deg or (None, None)
            reading = Reading(0.0, reason=Reason.LOST_IN_VIEW.text())
            self._last[key] = replace(
                last, t=t, reading=reading, flags=None, elevation_deg=elevation_deg, azimuth_deg=azimuth_deg
            )
            missing.append(self._last[key])
        return sorted(missing, key=lambda lost: (lost.signal.band, lost.signal.name, lost.prn))
