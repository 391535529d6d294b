import json

import pytest
from typer.testing import CliRunner

from config.errors import InputError, NoResultError
from scheduler.cli.main import app
from scheduler.store.store import Store, site_json
from tests.scheduler.audit.hand_made import SITE, Sequence, site_with

DAY = 24 * 60


def audit(folder, *flags):
    return CliRunner().invoke(app, ["audit", "--state", str(folder), *flags], catch_exceptions=False).stdout


def stored(folder, sequence):
    """The store stays open for writing, as it is while a daemon runs."""
    (store := Store(folder, writable=True)).write(sequence.entries, {"site": site_json(SITE)})
    return store


def test_findings_are_told_with_time_device_and_numbers(tmp_path):
    sequence = Sequence().at(0, boiler=100, chp=100).at(5, boiler=125).at(10, chp=0)
    stored(tmp_path, sequence.at(60, gap=True, fields={"number": 0, "occasion": "restart"}))
    lines = audit(tmp_path).splitlines()
    assert lines[2:5] == [
        "2027-01-15 00:05:00+00:00  boiler was told 125 kW, but from its last setpoint of the step before, 100 kW, "
        "its ramp allows at most 110 kW.",
        "2027-01-15 00:10:00+00:00  chp was told off 10 min after it was told on, and its minimum up time is 1 h.",
        "2027-01-15 00:15:00+00:00  The daemon was not running (for 45 min).",
    ]
    rows = [" ".join(line.split()) for line in lines]
    assert {"Ramps 8 1", "Pins none", "Setpoints published 15 min", "Failed: 3 findings."} <= set(rows)
    document = json.loads(audit(tmp_path, "--json"))
    assert (document["verdict"], document["seconds"]["not_running"]) == ("failed", 2700)
    facts = {"kind": "ramp", "device": "boiler", "time": "2027-01-15T00:05:00+00:00", "value": 125, "limit": 110}
    assert facts.items() <= document["findings"][0].items()


def test_a_day_takes_over_the_switches_of_the_day_before_but_not_its_findings(tmp_path):
    sequence = Sequence().at(DAY - 20, boiler=100, chp=100).at(DAY - 15, boiler=200).at(DAY + 10, chp=0)
    stored(tmp_path, sequence)
    for flag, day, kinds in (("--to", "2027-01-15", ["ramp"]), ("--from", "2027-01-16", ["min_up_time"])):
        assert [one["kind"] for one in json.loads(audit(tmp_path, flag, day, "--json"))["findings"]] == kinds
    with pytest.raises(NoResultError, match=r"nothing was checked.* for those days"):
        audit(tmp_path, "--from", "2027-01-17")
    with pytest.raises(InputError, match="comes before --from"):
        audit(tmp_path, "--from", "2027-01-16", "--to", "2027-01-15")


@pytest.mark.parametrize(("shadow", "verdict"), [(False, "passed"), (True, "shadow_only")])
def test_only_setpoints_that_reached_the_plant_can_pass(tmp_path, shadow, verdict):
    stored(tmp_path, Sequence().at(0, fields={"shadow": shadow}).at(45 * 60))
    document = json.loads(audit(tmp_path, "--json"))
    assert (document["verdict"], sum(document["seconds"].values())) == (verdict, 45 * 3600)
    assert ("Passed" in audit(tmp_path)) is not shadow


def test_a_device_whose_type_states_no_limits_is_named_as_not_checked(tmp_path):
    site = site_with(cable={"type": "line", "from": "power", "to": "heat", "reactance": 1, "capacity_kw": 5})
    stored(tmp_path, Sequence(site).at(0))
    assert "Ratings and pins were not checked for cable." in audit(tmp_path)
