"""Which signals each source holds."""

from collections.abc import Sequence

from frontends.source import InputError, Stream
from receiver.settings import Input
from tracking.signals import DEFAULT_SIGNALS, Signal

_HIGHEST_IF_HZ = 200e6  # real sampling folds every frequency into the band; beyond this, only on request
_CARRIERS_MHZ = 1000, 2000


def assign_signals(inputs: Sequence[Input]) -> list[list[Signal]]:
    """Each input must hold a signal, each signal asked for must be in one, and no band may be in two."""
    assigned = [signals_in(one.source.stream, one.signals) for one in inputs]
    holders: dict[str, Input] = {}
    for one, signals in zip(inputs, assigned, strict=True):
        for signal in signals:
            if (other := holders.setdefault(signal.band, one)) is not one:
                raise InputError(
                    f"{other.source.stream.name} and {one.source.stream.name} both hold band {signal.band}; "
                    "give --center once for each file, or --join if they are parts of one recording"
                )
    for signal in (signal for one in inputs for signal in one.signals or ()):
        if not any(signal in signals for signals in assigned):
            raise InputError(f"{_place(signal)} is in none of the inputs; check --signals and --center")
    return assigned


def signals_in(stream: Stream, wanted: Sequence[Signal] | None) -> list[Signal]:
    if _CARRIERS_MHZ[0] < stream.center_hz < _CARRIERS_MHZ[1]:
        centre = f"{stream.center_hz:.10g}"
        raise InputError(f"nothing can be found round {centre} Hz; for {centre} MHz write --center {centre}M")
    candidates = wanted or DEFAULT_SIGNALS
    sampled = [signal for signal in candidates if stream.room_hz(signal.carrier_hz) > 0]
    near = [signal for signal in sampled if abs(signal.carrier_hz - stream.center_hz) < _HIGHEST_IF_HZ]
    if near or (wanted and sampled):
        return near or sampled
    raise InputError(
        f"nothing can be found in {stream.name}: {'complex' if stream.is_complex else 'real'} samples at "
        f"{stream.rate_hz / 1e6:g} Msps round {stream.center_hz / 1e6:.10g} MHz cannot hold "
        f"{' or '.join(map(_place, candidates))}; check --format, --rate, --center and --signals"
    )


def _place(signal: Signal) -> str:
    return f"{signal.name} ({signal.carrier_hz / 1e6:g} MHz)"
