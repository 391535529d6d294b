"""Reasons are stored as the sentences that the release wrote, and decide the same once they are read back."""

import json

import pytest
from pydantic import TypeAdapter

from forecasts.feeds import Feeds
from scheduler.operation.controller import Controller
from scheduler.operation.reasons import Cause, Reason
from tests.operating import GAS, Loop, burner, grid, load, site_with
from tests.support import MIDNIGHT

# As they were released.
STORED = {
    "scheduled": Reason(Cause.SCHEDULED),
    "there is no plan for today": Reason(Cause.NO_PLAN),
    "the day has a new plan": Reason(Cause.NEW_PLAN),
    "the forecast has changed": Reason(Cause.FORECAST_CHANGED),
    "an outage or a pin has run out": Reason(Cause.ORDER_EXPIRED),
    "chp is out": Reason(Cause.OUTAGE, ("chp",)),
    "chp is back in service": Reason(Cause.OUTAGE_ENDED, ("chp",)),
    "battery {2} was pinned": Reason(Cause.PINNED, ("battery {2}",)),
    "recommit: chp was unpinned": Reason(Cause.UNPINNED, ("chp",), True),
    "recommit: the site file has changed": Reason(Cause.SITE_CHANGED, (), True),
    "recommit: a, b failed while committed": Reason(Cause.UNIT_FAILED, ("a, b",), True),
    "recommit: a will not be at midnight as was expected": Reason(Cause.MIDNIGHT_STATE_CHANGED, ("a",), True),
    "recommit: load would be shed at 02:00 with a, b idle": Reason(Cause.SHEDDING, ("02:00", "a, b"), True),
    "chp is not where it was told to be": Reason(Cause.NOT_FOLLOWING, ("chp",)),
    "recommit: chp is to be tried again": Reason(Cause.TRIED_AGAIN, ("chp",), True),
    "recommit: real values have replaced the stand-ins for a": Reason(Cause.STAND_IN_REPLACED, ("a",), True),
    "recommit: the forecast of a, b has changed much": Reason(Cause.FORECAST_MOVED, ("a, b",), True),
    "the clock has jumped": Reason(Cause.CLOCK_JUMPED),
    "The worker died\n(exit status 9)": Reason(Cause.OTHER, ("The worker died\n(exit status 9)",)),
    "": Reason(Cause.OTHER, ("",)),
}


@pytest.mark.parametrize(("sentence", "reason"), STORED.items())
def test_a_reason_is_stored_and_read_as_its_sentence(sentence, reason):
    assert TypeAdapter(Reason).validate_json(json.dumps(sentence)) == reason
    assert json.loads(TypeAdapter(Reason).dump_json(reason)) == sentence


def test_the_stored_form_of_every_cause_is_pinned():
    assert {reason.cause for reason in STORED.values()} == set(Cause)


def restarted(loop, edit):
    """The loop, with a new controller that has read the old one's memory after an `edit` of its JSON."""
    site, memory = loop.controller.site, json.loads(loop.controller.snapshot())
    edit(memory)
    loop.controller = Controller(site, Feeds(site), "deterministic")
    loop.controller.restore(json.dumps(memory))
    return loop


@pytest.mark.parametrize(
    ("sentence", "recommits_at"),
    [("recommit: load would be shed at 00:00 with unit idle", 1800), ("recommit: the site file has changed", 300)],
)
def test_only_a_stored_plan_that_was_made_against_shedding_delays_the_next(tmp_path, sentence, recommits_at):
    devices = {"gas": GAS, "unit": burner(100, 0.5, "power", commitment={"start_cost": 1e6}), "load": load(60)}
    loop = Loop(site_with(tmp_path, devices, schedule={})).run(1)

    def edit(memory):
        memory["plans"]["2027-01-15"]["reason"], memory["stale_plans"] = sentence, {}

    restarted(loop, edit).run(6)
    assert [job.time - MIDNIGHT for job in loop.recommits[:2]] == [0, recommits_at]


def test_a_stored_stale_plan_is_made_again_with_its_reason_even_after_a_failure(tmp_path):
    loop = Loop(site_with(tmp_path, {"gas": GAS, "grid": grid(), "load": load(60)})).run(1)
    stale = {"2027-01-15": "grid was unpinned"}
    controller = restarted(loop, lambda memory: memory.update(stale_plans=stale)).controller
    controller.fail(first := controller.next_job(loop.now), "timed out")
    assert json.loads(controller.snapshot())["stale_plans"] == stale
    second = controller.next_job(loop.now + 300)
    assert [str(first.reason), str(second.reason)] == ["recommit: grid was unpinned"] * 2
