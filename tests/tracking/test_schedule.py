from collections import Counter

import pytest

from tracking.baseband import WINDOW_S
from tracking.schedule import Schedule
from tracking.search import DEEP_S, QUICK_S

PRNS = range(1, 64)


def cost_s(job):
    return 0.16 if job.duration_s == DEEP_S else 0.01


def jobs_in(seconds, plan):
    return [job for _ in range(round(seconds / WINDOW_S)) for job in plan()]


@pytest.mark.parametrize(("in_track", "share"), [(0, 1.0), (1, 0.3), (12, 0.05), (20, 0.05)])
def test_the_continuing_search_keeps_to_its_share_and_reaches_every_absent_satellite(in_track, share):
    tracked = dict.fromkeys(PRNS[:in_track])
    jobs = jobs_in(600, Schedule(PRNS, 5000, tracked, cost_s).continuing)
    assert sum(map(cost_s, jobs)) == pytest.approx(600 * share, rel=0.02)
    for duration_s in (QUICK_S, DEEP_S):
        assert {job.prn for job in jobs if job.duration_s == duration_s} == set(PRNS[in_track:])


def test_a_wide_search_is_cut_into_jobs_that_cover_it():
    jobs = list(Schedule([5], 27e3, {}, cost_s).quick_sweep())
    edges = sorted((job.doppler_hz - job.span_hz, job.doppler_hz + job.span_hz) for job in jobs)
    assert [low for low, _ in edges] + [27e3] == pytest.approx([-27e3] + [high for _, high in edges])
    assert max(job.span_hz for job in jobs) <= 5000


def test_a_lost_satellite_is_sought_at_once_then_rarely_then_not_at_all():
    schedule = Schedule(PRNS, 5000, {}, cost_s)
    schedule.lost(7, 1234.0)
    assert [(job.prn, job.doppler_hz) for job in jobs_in(1, lambda: schedule.aided({}))] == [(7, 1234.0)] * 4
    assert 3 <= len(jobs_in(60, lambda: schedule.aided({}))) <= 8
    assert not jobs_in(60, lambda: schedule.aided({}))


def test_a_satellite_of_the_other_band_is_sought_for_as_long_as_it_is_there():
    schedule = Schedule([7, 8], 5000, {8: None}, cost_s)
    seen = {7: 100.0, 8: 200.0, 9: 300.0}
    jobs_in(60, lambda: schedule.aided(seen))
    assert Counter(job.prn for job in jobs_in(160, lambda: schedule.aided(seen))) == {7: 10}
