"""The present state of a station, as its records tell it."""

from collections import Counter
from collections.abc import Mapping

from receiver.records import Record
from receiver.records.alarms import diagnosis_text
from sqm.alarm import Phase
from sqm.design.protection import DUAL_FREQUENCY_MERR_M
from tracking.band import EPOCH_S

_ROUNDING_S = 1e-6

Channel = tuple[str, str]  # signal, satellite


def channel_of(record: Record) -> Channel:
    return record["signal"], record["satellite"]


class StationView:
    def __init__(self) -> None:
        self.epochs: dict[Channel, Record] = {}  # the latest of each channel that still has epochs
        self.alarms: dict[tuple[Channel, str], Record] = {}  # the active ones, by channel and detector
        self.alarms_raised: Counter[tuple[Channel, str]] = Counter()
        self.faults_raised: Counter[tuple[str, str]] = Counter()  # by band and kind
        self.lost_samples: Counter[str] = Counter()
        self.gaps: Counter[str] = Counter()
        self.status: Record | None = None

    @property
    def bands(self) -> Mapping[str, Record]:
        return self.status["bands"] if self.status else {}

    @property
    def alarmed(self) -> set[Channel]:
        return {channel for channel, _ in self.alarms}

    @property
    def error_limit_m(self) -> float:
        return (
            self.status.get("error_limit_m", DUAL_FREQUENCY_MERR_M) if self.status else DUAL_FREQUENCY_MERR_M
        )

    @property
    def signals(self) -> list[str]:
        of_bands = [signal for band in self.bands.values() for signal in band["signals"]]
        return self.status.get("signals", of_bands) if self.status else []

    @property
    def stations(self) -> list[Record]:
        """Those of a hub."""
        return self.status.get("stations", []) if self.status else []

    def note(self, channel: Channel) -> str:
        """For people: the phase of its alarm, the reason of its epoch, and the alarm's diagnosis."""
        epoch = self.epochs.get(channel)
        alarm = next((alarm for (of_channel, _), alarm in self.alarms.items() if of_channel == channel), {})
        phase, reason = (alarm.get("phase"), epoch["reason"]) if epoch else (Phase.HELD, "not in track")
        return "; ".join(filter(None, (phase, reason, diagnosis_text(alarm.get("diagnosis")))))

    def update(self, record: Record) -> None:
        match record["type"]:
            case "epoch":
                self.epochs[channel_of(record)] = record
                for state in record.get("alarms", ()):
                    if (key := (channel_of(record), state["detector"])) in self.alarms:
                        self.alarms[key] = self.alarms[key] | state
            case "alarm" if record["active"]:
                self.alarms[channel_of(record), record["detector"]] = record
                self.alarms_raised[channel_of(record), record["detector"]] += not record.get("restored")
            case "alarm":
                self.alarms.pop((channel_of(record), record["detector"]), None)
            case "station_fault":
                self.faults_raised[record["band"], record["kind"]] += record["active"]
            case "gap":
                self.lost_samples[record["band"]] += record["samples"] or 0
                self.gaps[record["band"]] += 1
            case "status":  # it is the whole truth, for a subscriber that has missed records
                self.alarms = {(channel_of(alarm), alarm["detector"]): alarm for alarm in record["alarms"]}
                if "stations" in record:  # a hub has no bands, and its epochs bear the time of its status
                    self.epochs = {key: one for key, one in self.epochs.items() if one["t"] == record["t"]}
                else:
                    self.forget_old_epochs(record["bands"])
                self.status = record

    def forget_old_epochs(self, bands: Mapping[str, Record]) -> None:
        """By the time of each one's own band, since radios' clocks drift apart."""
        now_s = {signal: band["t"] for band in bands.values() for signal in band["signals"]}
        self.epochs = {
            channel: epoch
            for channel, epoch in self.epochs.items()
            if 0 <= now_s.get(channel[0], -1) - epoch["t"] < EPOCH_S - _ROUNDING_S
        }
