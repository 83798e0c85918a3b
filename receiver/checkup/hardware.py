"""What opening a radio shows: its library, driver and permissions, its settings and its locks."""

from collections.abc import Iterator, Sequence

from frontends.soapy import Radio
from frontends.soapy.library import Cause, Refusal, library_version
from receiver.checkup.findings import Finding, Grade
from receiver.checkup.listening import Heard

_CORRECTED = "spectrum is mirrored", "packed in another way"


def refused(refusal: Refusal) -> Iterator[Finding]:
    if refusal.cause != Cause.LIBRARY:
        yield _library()
    yield failure(refusal)


def failure(refusal: Refusal) -> Finding:
    text, _, cure = str(refusal).partition("; ")
    return Finding(refusal.cause.name.lower(), Grade.FAILURE, text, cure or None)


def opened(radios: Sequence[Radio]) -> Iterator[Finding]:
    yield _library()
    for radio in radios:
        known = f"a {radio.driver.radio}" if radio.driver.usb_ids else "with no defaults of its own"
        yield Finding("driver", Grade.PASS, f"{radio.arguments}, {known}")
    yield Finding("permissions", Grade.PASS, "this user may open the radio" + "s" * (len(radios) > 1))


def settings(heard: Heard, notices: Sequence[str], is_live: bool) -> Finding:
    """`notices` are the radio's or the recording's own. Only the radio's lack a cure."""
    texts = [*notices, *(text for text in heard.notices if any(words in text for words in _CORRECTED))]
    if texts:
        cure = "ask for what the radio has" if is_live and notices else None
        return Finding("settings", Grade.WARNING, "; ".join(dict.fromkeys(texts)), cure)
    return Finding("settings", Grade.PASS, "all are as given")


def reference(radio: Radio) -> Finding:
    source = radio.clock_source
    if unlocked := [sensor for sensor, is_locked in radio.locks.items() if not is_locked]:
        cure = "check the reference's cable and level, and the radio's power"
        return Finding("reference", Grade.FAILURE, f"no lock: {', '.join(unlocked)} was false", cure)
    if not radio.has_outer_reference:
        return Finding("reference", Grade.PASS, "the radio runs on its own crystal")
    if radio.driver.reference_sensor in radio.locks:
        return Finding("reference", Grade.PASS, f"locked to the {source} reference")
    return Finding("reference", Grade.UNKNOWN, f"the driver has no sensor for the {source} reference's lock")


def _library() -> Finding:
    return Finding("library", Grade.PASS, f"SoapySDR, with API {library_version()}")
