"""A station's sky as the receiver would observe it, without any samples: a day takes a minute or two.

Echoes are added to the complex mean waveform. The carrier locks to the composite prompt, the code to the zero
of early minus late, and the values are divided by that prompt. Only thermal noise is taken to first order.

Six hours of BDS through the monitor, with a fault on C21's B1C after an hour:

    model = SkyModel([B1C, B2A], SITES["roof"], seed=1, faults=[Failure(B1C, 21, Fault(0.05), 3600, 3660)])
    for observations in model.observations(6 * 3600):  # those of one second, by band and signal
        for verdict in monitor.judge(observations):
            elevation_deg = model.elevation_deg(verdict.observation)

The observations carry their directions only with `with_directions=True`. The same sky as arrays, each `Arc`
holding up to five minutes of one satellite's signal:

    for arc in model.arcs(24 * 3600):
        arc.signal, arc.prn, arc.t, arc.elevation_deg, arc.azimuth_deg, arc.cn0_dbhz, arc.doppler_hz
        arc.shapes  # [epoch, value] without thermal noise: the observables, then the edges
        arc.values  # with it, as in the observations; `arc.noise(random)` draws it anew
        arc.sigmas(weights)  # [epoch, metric]: of thermal noise in `arc.values @ weights.T`

`model.clean_shape(signal)` is the shape without echoes or a natural lag. Sites and filters that break a
monitor's assumptions:

    SkyModel([B1C], Site(stronger_db=6, building_echoes=5, longest_delay_m=300))
    SkyModel([B1C], gain=rippled_butterworth(ripple_s=40e-9))

Every satellite over 5 degrees is in track at once. There is no crosstalk, interference or scintillation.
"""

from frontends.simulator.observations.arc import Arc
from frontends.simulator.observations.front_end import rippled_butterworth
from frontends.simulator.observations.sky_model import Failure, SkyModel
from frontends.simulator.propagation.site import SITES, Site

__all__ = ["SITES", "Arc", "Failure", "Site", "SkyModel", "rippled_butterworth"]
