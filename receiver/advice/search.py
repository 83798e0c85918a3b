"""What the user should be told about the search on one input. Each thing is said once."""

from collections.abc import Iterator, Sequence

from receiver.advice.trials import Trials
from tracking.observation import Acquisition
from tracking.schedule import SKY_SPREAD_HZ

_PATIENCE_S = 5.0  # before the user is told that nothing has been found
_FEWEST_FOR_A_HINT = 2
_NEAR_THE_EDGE = 0.85

_CHECK = (
    "check --format, --rate, --center, --invert, --signals, --prns and the antenna, "
    "and widen --max-doppler (now {:g} Hz) by 1.6 kHz for each ppm that the oscillator may be off"
)
_AT_THE_EDGE = "all satellites lie to one side, up to the edge of the search; widen --max-doppler"
_OFFSET = "the oscillator is about {:+.0f} ppm off; the search for more satellites centres on {:+.0f} kHz"


class Advice:
    def __init__(self, max_doppler_hz: float, trials: Trials | None = None) -> None:
        self._max_doppler_hz, self._trials = max_doppler_hz, trials
        self._found: dict[tuple[str, int], Acquisition] = {}
        self._said: set[str] = set()

    @property
    def has_found(self) -> bool:
        return bool(self._found)

    def after(self, finds: Sequence[Acquisition], searched_s: float, ended: bool) -> list[str]:
        packing = self._trials.better_packing(finds) if self._trials and finds and not self._found else None
        self._found |= {(find.signal.name, find.prn): find for find in finds}
        news = {topic: text for topic, text in self._advice(searched_s, ended) if topic not in self._said}
        self._said |= news.keys()
        return [*filter(None, [packing]), *news.values()]

    def _advice(self, searched_s: float, ended: bool) -> Iterator[tuple[str, str]]:
        if not self._found and (ended or searched_s >= _PATIENCE_S) and "nothing" not in self._said:
            cure = (self._trials and self._trials.what_works()) or _CHECK.format(self._max_doppler_hz)
            yield "nothing", f"nothing was found in {searched_s:.3g} s; {cure}"
        if len(self._found) < _FEWEST_FOR_A_HINT:
            return
        finds = sorted(self._found.values(), key=lambda find: find.doppler_hz)
        low_hz, high_hz = finds[0].doppler_hz, finds[-1].doppler_hz
        if low_hz * high_hz > 0 and max(-low_hz, high_hz) > _NEAR_THE_EDGE * self._max_doppler_hz:
            yield "edge", _AT_THE_EDGE
        if abs(middle_hz := (low_hz + high_hz) / 2) > SKY_SPREAD_HZ / 2:
            yield "offset", _OFFSET.format(-1e6 * middle_hz / finds[0].signal.carrier_hz, middle_hz / 1e3)
