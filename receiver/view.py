"""The present state of a station, as its records tell it."""

from collections import Counter

from receiver.records import Record

Channel = tuple[str, str]  # signal, satellite


def channel_of(record: Record) -> Channel:
    return record["signal"], record["satellite"]


class StationView:
    def __init__(self) -> None:
        self.epochs: dict[Channel, Record] = {}  # the latest of each channel that still has epochs
        self.alarms: dict[tuple[Channel, str], Record] = {}  # the active ones, by channel and detector
        self.alarms_raised: Counter[tuple[Channel, str]] = Counter()
        self.lost_samples: Counter[str] = Counter()
        self.gaps: Counter[str] = Counter()
        self.status: Record | None = None

    def update(self, record: Record) -> None:
        match record["type"]:
            case "epoch":
                self.epochs[channel_of(record)] = record
            case "alarm" if record["active"]:
                self.alarms[channel_of(record), record["detector"]] = record
                self.alarms_raised[channel_of(record), record["detector"]] += 1
            case "alarm":
                self.alarms.pop((channel_of(record), record["detector"]), None)
            case "gap":
                self.lost_samples[record["band"]] += record["samples"] or 0
                self.gaps[record["band"]] += 1
            case "status":
                since_s = self.status["t"] if self.status else 0
                self.epochs = {key: epoch for key, epoch in self.epochs.items() if epoch["t"] > since_s}
                self.status = record
