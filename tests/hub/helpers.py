import json
from collections import defaultdict
from itertools import count

from receiver.hub.network import Network
from receiver.hub.peer import parse_peer
from receiver.hub.roster import Now, Roster
from receiver.hub.voting import Rule
from receiver.records import to_json

C21 = {"satellite": "C21", "signal": "B1C"}
CAUSE = {"detector": "cdsqm8r", "metric": "C3-C7", "ratio": 2.0}
MIDNIGHT = 1_800_000_000


def frames(record):
    return [b"topic", json.dumps(record).encode()]


class Bench:
    """A hub on a clock that the test moves. Each station is one letter, with options after a comma."""

    def __init__(self, *stations, name="hub", settled=True, error_limit_m=3.64, **rule):
        self.roster = Roster([parse_peer(f"ipc://{one}") for one in stations], 3, 10)
        self.stations = {one[0]: station for one, station in zip(stations, self.roster.stations, strict=True)}
        self.network = Network(name, self.roster, Rule(**rule), error_limit_m)
        self.s, self.records, self.seqs = 5.0 * settled, [], defaultdict(count)

    @property
    def now(self):
        return Now(self.s, MIDNIGHT + self.s)

    @property
    def alarms(self):
        return [record["active"] for record in self.records if record["type"] == "alarm"]

    def record(self, who, kind, **fields):
        return {"schema": 1, "type": kind, "station": who, "seq": next(self.seqs[who]), "t": self.s} | fields

    def send(self, who, message):
        self.network.take(
            self.stations[who], frames(message) if isinstance(message, dict) else message, self.now
        )
        self.records += self.network.changes(self.now)

    def say(self, who, kind, **fields):
        self.send(who, self.record(who, kind, **fields))

    def second(self, **states):
        """Each station gives an epoch of C21 with no more than the fields that are promised."""
        for who, state in states.items():
            self.say(who, "epoch", **C21, state=state)
        self.s += 1
        news = [json.loads(to_json(record)) for record in self.network.epoch(self.now)]
        self.records += news
        epoch = next((one for one in news if one["type"] == "epoch" and one["satellite"] == "C21"), None)
        return epoch and (epoch["state"], epoch["vote"])

    def listed(self, field):
        return [station[field] for station in self.records[-1]["stations"]]

    def dropped(self, who):
        return dict(self.stations[who].dropped)

    def feed(self, other, who):
        for record in self.records:
            other.send(who, record)
        self.records.clear()
