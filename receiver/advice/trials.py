"""Read a short stretch of a recording in other ways, to say which of them works."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from statistics import median

from frontends.playback import Playback
from frontends.readers.likely_formats import in_format, likely_formats, other_packings
from frontends.source import InputError
from receiver.settings import Input
from receiver.tuning import signals_in
from tracking.band import Mirrored
from tracking.ephemeris import SYSTEMS
from tracking.observation import Acquisition
from tracking.schedule import DEFAULT_MAX_DOPPLER_HZ
from tracking.signals import L1CA, SIGNALS, Signal

_STRETCH_S = 0.1
_MOST_COMPARED = 3  # satellites
_PLAINLY_BETTER_DB = 0.7
_UNMIRRORED_DB = 0.5  # the credit of a reading that needs no --invert


@dataclass(frozen=True)
class _Reading:
    format_name: str | None  # None is as it was given
    finds: list[Acquisition]
    is_mirrored: bool = False

    def gain_db(self, other: "_Reading") -> float:
        """Over the satellites that both have."""
        cn0s_dbhz = {find.prn: find.cn0_dbhz for find in other.finds}
        gains_db = [find.cn0_dbhz - cn0s_dbhz[find.prn] for find in self.finds if find.prn in cn0s_dbhz]
        return median(gains_db) if gains_db else 0.0

    def merit_db(self, other: "_Reading") -> float:
        return self.gain_db(other) + _UNMIRRORED_DB * (other.is_mirrored - self.is_mirrored)


class Trials:
    """Only the start of a file is tried: a pipe or a radio cannot give its samples twice."""

    def __init__(self, chosen: Input, signals: Sequence[Signal]) -> None:
        self._chosen, self._signals, self._playback = chosen, signals, None
        if isinstance(source := chosen.source, Playback) and source.can_be_tried:
            self._playback = source

    def what_works(self) -> str | None:
        """For an input in which nothing was found."""
        for format_name, signal, prns in self._guesses():
            if (reading := self._read(format_name, signal, prns, is_quick=True)).finds:
                break
        else:
            return None
        find = reading.finds[0]
        if format_name and self._playback:
            reading = self._best(reading, likely_formats(self._playback.track))
            reading = self._best(
                reading, other_packings(in_format(self._playback.track, reading.format_name or ""))
            )
        cures = [f"--format {reading.format_name}"] * bool(format_name)
        cures += [f"--signals {signal.name}"] * (signal not in self._signals)
        cures += ["--prns all"] * (find.prn not in signal.prns_among(self._chosen.prns))
        there = f"{SYSTEMS[signal.system].name} {signal.name} ({signal.satellite(find.prn)})"
        return f"{there} is there with {' '.join(cures)}; give that" if cures else None

    def better_packing(self, finds: Sequence[Acquisition]) -> str | None:
        """For an input's first finds."""
        if not (self._playback and (packings := other_packings(self._playback.track))):
            return None
        ranked = sorted(finds, key=lambda find: -find.cn0_dbhz)
        prns = [find.prn for find in ranked if find.signal == ranked[0].signal][:_MOST_COMPARED]
        given = self._read(None, ranked[0].signal, prns)
        best = self._best(given, packings) if given.finds else given
        if best.merit_db(given) < _PLAINLY_BETTER_DB:
            return None
        return (
            f"its samples are packed in another way: with --format {best.format_name} the satellites are "
            f"{best.gain_db(given):.1f} dB stronger; give that before you heed any other advice or fault"
        )

    def _guesses(self) -> Iterator[tuple[str | None, Signal, Sequence[int | str] | None]]:
        """The cheap ones first. L1 C/A costs least to search for, and every real sky has it."""
        if not self._playback:
            return
        signals = sorted(SIGNALS.values(), key=lambda signal: signal.search_samples)
        yield from ((None, signal, None) for signal in signals if signal not in self._signals)
        formats = likely_formats(self._playback.track)
        for signal in dict.fromkeys([*self._signals, L1CA]):
            prns = self._chosen.prns if signal in self._signals else None
            yield from ((format_name, signal, prns) for format_name in formats)
        if self._chosen.prns is not None:
            yield from ((None, signal, None) for signal in self._signals)

    def _best(self, known: _Reading, format_names: Sequence[str]) -> _Reading:
        signal, prns = known.finds[0].signal, [find.prn for find in known.finds]
        others = (self._read(format_name, signal, prns) for format_name in format_names)
        best = max(
            (other for other in others if other.finds), key=lambda other: other.merit_db(known), default=known
        )
        return best if best.merit_db(known) > _UNMIRRORED_DB / 2 else known

    def _read(
        self,
        format_name: str | None,
        signal: Signal,
        prns: Sequence[int | str] | None,
        is_quick: bool = False,
    ) -> _Reading:
        """A quick search stops at its first find, and sees only the strong satellites."""
        assert self._playback
        track, stream = self._playback.track, self._playback.stream
        track = in_format(track, format_name) if format_name else track
        source = Playback(track, replace(stream, is_complex=track.decoder.is_complex))
        with suppress(InputError):  # this reading cannot hold the signal, or is plainly wrong
            if signal not in signals_in(source.stream, [*self._signals, signal]):
                return _Reading(format_name, [])
            band = replace(self._chosen, source=source, prns=prns).new_band([signal])
            left = round(_STRETCH_S * stream.rate_hz)
            for block in source.blocks():
                if len(samples := block.samples[:left]):
                    band.append(samples)
                if not (left := left - len(samples)):
                    break
            widths = max(1, math.ceil(self._chosen.max_doppler_hz / DEFAULT_MAX_DOPPLER_HZ))
            jobs, most_jobs = count(), len(signal.prns_among(prns)) * widths
            band.search(lambda: not is_quick or (next(jobs) < most_jobs and not band.velocities))
            events = band.close_window({}, last=True)
            finds = [event for event in events if isinstance(event, Acquisition)]
            return _Reading(format_name, finds, any(isinstance(event, Mirrored) for event in events))
        return _Reading(format_name, [])
