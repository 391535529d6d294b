import json
from datetime import timedelta

import pytest
from ruamel.yaml import YAML

from scheduler.store.records import Sample
from tests.scheduler.daemon.harness import SITE
from tests.scheduler.daemon.rig import NOON, Rig

NARROW = SITE + "uncertainty: {series: {power_kw: {intervals: [{deviation: 0.05, budget: 24}]}}}\n"
MIDNIGHT = int(NOON) - 12 * 3600


def store_day(rig, day, error):
    """A made-up day whose load is off by `error` in every hour, up and down in turn."""
    samples = []
    for hour in range(24):
        start, forecast = MIDNIGHT + 86400 * day + 3600 * hour, 100 + hour
        samples.append(Sample("forecast", start, start + 3600, {}, {}, {"power_kw": forecast}))
        samples.append(
            Sample("measured", start, start + 300, {}, {}, {"power_kw": forecast * (1 + error * (-1) ** hour)})
        )
    rig.store.write(samples, {})


def test_the_share_of_days_outside_the_set_is_exported_and_survives_a_restart(tmp_path):
    rig = Rig(tmp_path, NARROW)
    rig.service.keep_house()
    assert rig.metric("uncertainty_left_set_ratio") is None
    for day, error in enumerate([0.01, 0.04, 0.06, 0.02]):
        store_day(rig, day, error)
    rig.time += 5 * 86400
    rig.service.keep_house()
    rig = Rig(tmp_path, NARROW, rig.time)
    assert (rig.metric("uncertainty_verdicts"), rig.metric("uncertainty_left_set_ratio")) == (4, 0.25)


def test_a_refit_waits_for_enough_days_then_widens_the_set_until_it_is_turned_off(tmp_path):
    text = NARROW + "daemon: {recalibrate: {coverage: 0.8}}"
    rig, solves = Rig(tmp_path, text), ["day_ahead", "intraday", "real_time"]
    rig.service.keep_house()
    rig.work(hold=solves)
    assert "stays as it is" in rig.store.events()[0].text

    for day in range(15):
        store_day(rig, day, 0.2)
    rig.time += 15 * 86400
    rig.service.keep_house()
    rig.work(hold=solves)
    assert rig.metric("calibration_age_seconds") == 0

    # Such a day again is now inside the set, and the plan guards against it: 20% of the load is 20 kW or more.
    rig = Rig(tmp_path, text, rig.time).work()
    assert max(rig.get("schedules/day_ahead")["worst_case"]["series"]["power_kw"]) >= 119
    rig.edit(NARROW)
    assert rig.daemon.status.site.uncertainty.series["power_kw"].intervals[0].deviation == pytest.approx(0.05)


def test_a_refitted_fade_is_told_and_used_and_survives_a_restart(tmp_path):
    site = YAML(typ="safe").load(NARROW)
    for feed in site["feeds"].values():
        feed["persistence"] = {"power_kw": "9h"} if "power_kw" in feed["series"] else {}
    rig = Rig(tmp_path, text := json.dumps(site | {"daemon": {"recalibrate": {"coverage": 0.8}}}))
    for day in range(15):
        store_day(rig, day, 0.2)
    rig.time += 15 * 86400
    rig.service.keep_house()
    rig.work(hold=["day_ahead", "intraday", "real_time"])
    # Errors that change sign every hour are best not carried at all.
    assert any("{power_kw: 0.1h}" in event.text for event in rig.store.events())
    for one in (rig, Rig(tmp_path, text, rig.time)):
        assert one.daemon.status.feeds.fade_of("power_kw") == timedelta(hours=0.1)
