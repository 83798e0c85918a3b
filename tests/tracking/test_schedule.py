from collections import Counter
from types import SimpleNamespace

import pytest

from tracking.baseband import WINDOW_S
from tracking.schedule import Schedule
from tracking.search import DEEP_S, QUICK_S

PRNS = range(1, 64)


def cost_s(job):
    return 0.16 if job.duration_s == DEEP_S else 0.01


def always():
    return True


def at(dopplers_hz):
    return {prn: SimpleNamespace(steady_doppler_hz=doppler_hz) for prn, doppler_hz in dopplers_hz.items()}


def jobs_in(seconds, plan):
    return [job for _ in range(round(seconds / WINDOW_S)) for job in plan()]


@pytest.mark.parametrize(("in_track", "share"), [(0, 1.0), (1, 0.3), (12, 0.05), (20, 0.05)])
def test_the_continuing_search_keeps_to_its_share_and_reaches_every_absent_satellite(in_track, share):
    schedule = Schedule(PRNS, 5000, at(dict.fromkeys(PRNS[:in_track], 0)), cost_s)
    assert len(list(schedule.blind(always))) == 2 * (len(PRNS) - in_track)
    jobs = jobs_in(600, lambda: schedule.blind(always))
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


def test_a_sweep_that_runs_out_of_time_goes_on_in_the_next_window():
    schedule, whole = Schedule(PRNS, 5000, {}, cost_s), list(Schedule(PRNS, 5000, {}, cost_s).blind(always))
    pieces = [list(schedule.blind(iter([True] * 9 + [False]).__next__)) for _ in range(14)]
    assert [job for piece in pieces for job in piece] == whole


def test_the_oscillators_offset_is_learnt_from_the_satellites_in_track():
    schedule = Schedule([1, 2, 3], 30e3, at({1: 21e3, 2: 28e3}), cost_s)
    deep = [job for job in jobs_in(5, lambda: schedule.blind(always)) if job.duration_s == DEEP_S]
    assert min(job.doppler_hz - job.span_hz for job in deep) == pytest.approx(18e3)
    assert max(job.doppler_hz + job.span_hz for job in deep) == pytest.approx(30e3)
