"""The lines of the check, for people and for programs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum

from rich.console import Console
from rich.text import Text

from receiver.records import new_record
from receiver.sinks.tables import printable
from receiver.sinks.terminal import print_json, tell


class Grade(StrEnum):
    PASS = "pass"
    WARNING = "warning"  # it monitors, but less well than it could
    FAILURE = "failure"
    UNKNOWN = "unknown"  # it could not be measured


@dataclass(frozen=True)
class Finding:
    topic: str
    grade: Grade
    text: str
    cure: str | None = None
    advised: dict[str, float] = field(default_factory=dict)  # keys of the station file, with better values
    band: str | None = None


_LABELS = {
    Grade.PASS: ("pass", "green"),
    Grade.WARNING: ("WARNING", "yellow"),
    Grade.FAILURE: ("FAILURE", "bold red"),
    Grade.UNKNOWN: ("unknown", "dim"),
}


def show(findings: Sequence[Finding], station: str, as_json: bool) -> None:
    console = Console(highlight=False, soft_wrap=True)
    for number, finding in enumerate(findings):
        if as_json:
            print_json(new_record("check", station, number, 0.0) | asdict(finding))
            continue
        label, style = _LABELS[finding.grade]
        words = printable(finding.text + (f"; {finding.cure}" if finding.cure else ""))
        console.print(
            Text.assemble((f"{label:<8}", style), f"{finding.band or '':<3}{finding.topic:<13}{words}")
        )
    counts = Counter(finding.grade for finding in findings)
    verdict = "not fit" if counts[Grade.FAILURE] else "fit"
    summary = (
        f"the station is {verdict}: {counts[Grade.FAILURE]} failure(s), {counts[Grade.WARNING]} warning(s)"
    )
    if as_json:
        tell(summary)
    else:
        console.print(summary)
