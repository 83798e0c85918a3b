"""The searches of one band, and what their first finds say about the orientation of its spectrum."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from tracking.observation import Acquisition
from tracking.schedule import Schedule, while_time
from tracking.search import Job
from tracking.sky import Find, Sky

Velocities = Mapping[tuple[str, int], float]  # by system and PRN: Doppler over carrier frequency
HasTime = Callable[[], bool]

_SURE_VOTES = 2


class Finder:
    def __init__(self, skies: Sequence[Sky], mirror: Callable[[], None], mirror_moves_carrier: bool) -> None:
        self._skies, self._mirror = skies, mirror
        self._must_try_mirror = mirror_moves_carrier
        self._orientation_known = False

    def blind(self, has_time: HasTime) -> tuple[list[Acquisition], bool]:
        """The finds, and whether the spectrum had to be turned for them."""
        finds, votes = [], 0
        for find in self._finds(lambda schedule: schedule.blind(has_time)):
            finds.append(find)
            if not self._orientation_known and find.mirrored is not None:
                votes += 1 if find.mirrored else -1
                if votes >= _SURE_VOTES:
                    break
        if votes > 0:
            self._turn()
            finds = []
        elif (
            self._must_try_mirror
            and not finds
            and has_time()
            and not any(sky.channels for sky in self._skies)
        ):
            finds = self._in_mirror_image(has_time)
            votes = len(finds)
        self._must_try_mirror &= not finds
        self._orientation_known |= votes != 0
        if votes > 0:
            for sky in self._skies:
                sky.schedule.begin_sweep()
            finds += self._finds(lambda schedule: schedule.blind(has_time))
        return [find.acquisition for find in finds], votes > 0

    def aided(self, elsewhere: Velocities, has_time: HasTime) -> list[Acquisition]:
        found = []
        for sky in self._skies:
            system, carrier_hz = sky.signal.system, sky.signal.carrier_hz
            seen = {prn: velocity * carrier_hz for (its, prn), velocity in elsewhere.items() if its == system}
            found += [find.acquisition for find in sky.search(while_time(has_time, sky.schedule.aided(seen)))]
        return found

    def _in_mirror_image(self, has_time: HasTime) -> list[Find]:
        """Away from zero IF, an undeclared inversion puts the signal outside the search altogether."""
        self._must_try_mirror = False
        self._turn()
        finds = list(self._finds(lambda schedule: while_time(has_time, schedule.quick_sweep())))
        if not finds:
            self._turn()
        return finds

    def _finds(self, plan: Callable[[Schedule], Iterator[Job]]) -> Iterator[Find]:
        return (find for sky in self._skies for find in sky.search(plan(sky.schedule)))

    def _turn(self) -> None:
        self._mirror()
        for sky in self._skies:
            sky.channels.clear()
