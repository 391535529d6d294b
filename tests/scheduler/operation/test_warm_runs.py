"""Real-time runs start from the bases of the run before, and must not be led astray by them."""

from dataclasses import replace

import numpy as np
import pytest

from config.examples import example_site
from config.loader import load_site
from forecasts.feeds import Feeds
from models.solving.solver import Solver
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import Job, run_job
from scheduler.operation.memory import adapter
from tests.operating import HOUR, Loop
from tests.support import MIDNIGHT


@pytest.fixture(scope="module")
def loop():
    loop = Loop(load_site(example_site("swap-park")), start=MIDNIGHT + 2 * HOUR).run(3)
    loop.controller.report_outage("heat_pump", loop.now)
    loop.run(2).controller.pin("battery", 300, loop.now)
    return loop.run(2)


def real_time(loop):
    return [(job, result) for job, result in loop.runs if job.level == "real_time"]


def test_a_run_costs_what_it_would_from_no_basis_through_an_outage_and_a_pin(loop):
    for job, result in real_time(loop)[1:]:
        assert job.bases
        afresh = run_job(replace(job, bases={}))
        assert result.schedule.cost == pytest.approx(afresh.schedule.cost, rel=job.gap)
        assert result.schedule.shed_kwh == pytest.approx(afresh.schedule.shed_kwh, abs=1e-6)
        assert result.margin.shortfall_kwh == pytest.approx(afresh.margin.shortfall_kwh, abs=1e-3)


def test_a_routine_run_solves_no_program_afresh(loop, monkeypatch):
    tried, try_from = [], Solver.try_from

    def noting(*arguments, **keys):
        tried.append(try_from(*arguments, **keys))
        return tried[-1]

    monkeypatch.setattr(Solver, "try_from", noting)
    run_job(real_time(loop)[2][0])
    assert [solution.status for solution in tried] == ["optimal", "optimal"]


def test_a_stored_job_gives_the_very_same_dispatch(loop):
    job, result = real_time(loop)[2]
    stored = adapter(Job).validate_json(adapter(Job).dump_json(job))
    again = run_job(stored)
    assert again.bases == result.bases
    for name, flows in result.schedule.dispatch.items():
        assert all(np.array_equal(kw, again.schedule.dispatch[name][bus]) for bus, kw in flows.items())


def test_the_bases_survive_a_restart(loop):
    site = loop.controller.site
    restarted = Controller(site, Feeds(site), "deterministic")
    restarted.restore(loop.controller.snapshot())
    jobs = {job.level: job for job in restarted.due(loop.now)}
    assert jobs["real_time"].bases == loop.result("real_time").bases
    assert not jobs["intraday"].bases
