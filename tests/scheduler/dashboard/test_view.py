"""What the dashboard says, for a site whose numbers can be worked out by hand."""

import json

import pytest

from config.loader import load_site
from forecasts.feeds import Feeds
from scheduler.daemon.history import measured_samples, planned_samples
from scheduler.daemon.status import Status
from scheduler.dashboard.snapshot import Snapshot
from scheduler.dashboard.view import Selection, view_json
from scheduler.operation.controller import Controller
from scheduler.operation.jobs import run_job
from scheduler.operation.measurement import Measurement
from scheduler.store.records import FinishedRun
from scheduler.store.store import Store
from tests.scheduler.dashboard.views import banner, figures, value
from tests.small_daemon import BOILER, write_site
from tests.support import MIDNIGHT


def at(hour, minute=0):
    return MIDNIGHT + 3600 * hour + 60 * minute


class Plant:
    """The controller and the store, driven as the daemon drives them but with no workers."""

    def __init__(self, folder, method="accelerated", edit=lambda text: text):
        file = write_site(folder)
        file.write_text(edit(file.read_text()))
        self.site = load_site(file)
        self.controller = Controller(self.site, Feeds(self.site), method)
        self.store, self.now = Store(folder, writable=True), at(10)

    def run(self, now, failing=()):
        self.now = now
        while job := self.controller.next_job(now):
            if job.level in failing:
                self.store.write([FinishedRun(job, None, self.controller.fail(job, "no time"), "no time", 1)], {})
            else:
                self.controller.accept(job, result := run_job(job))
                samples = planned_samples(job, job.conditions, result.schedule)
                self.store.write([FinishedRun(job, result, "ok", "", 1), *samples], {})
        return self

    def measure(self, **readings):
        self.controller.measure(measurement := Measurement(**readings), self.now)
        self.store.write(measured_samples(self.site, measurement, self.now), {})

    def view(self, **choices):
        controller = self.controller
        status = Status(self.site, controller.feeds, controller.memory, controller.estimated, (), None)
        return json.loads(view_json(Snapshot(status, self.store, self.now), Selection(**choices)))


def test_a_healthy_site_and_its_figures(tmp_path):
    view = Plant(tmp_path).run(at(10)).run(at(10, 30)).view()
    assert banner(view)[0] == "All is well"
    # 2 h at 40 kW and 12 h at 80 kW are 1,040 kWh of heat: 1,300 kWh of power at 0.2, or 2,080 through the spare.
    assert figures(view) == {
        "Setpoints from": "real-time",
        "Load not served": "0",
        "Ride-through": "4",
        "Expected cost": "260.00",
        "Worst case found": "416.00",
        "Emissions": "12.50",  # Half an hour at 50 kW and 0.5 kg per kWh.
    }
    assert [value(view["prices"], "price", at(hour)) for hour in (5, 6)] == [0.1, 0.2]


def test_flows_join_the_past_to_the_schedules_and_leave_gaps_empty(tmp_path):
    plant = Plant(tmp_path).run(at(10))
    plant.controller.report_outage(BOILER, at(10, 10), until=at(11))
    power, heat = plant.run(at(10, 10)).view()["buses"]
    assert [value(power, BOILER, at(*time)) for time in [(10, 0), (10, 5), (10, 10), (20, 0)]] == [-50, None, 0, -100]
    assert (value(power, "spare", at(10, 10)), value(heat, "spare", at(10, 10))) == (-80, 40)


def test_levels_are_shown_against_what_was_measured(tmp_path):
    plant = Plant(tmp_path).run(at(10))
    plant.measure(power_kw={BOILER: 37}, soc={"tank": 0.25})
    view = plant.view(device=BOILER)
    names = ["day-ahead", "intraday", "setpoint", "reading"]
    assert [value(view["levels"], name, at(10)) for name in names] == [40, 40, 40, 37]
    assert [value(view["levels"], name, at(13)) for name in names] == [80, 80, None, None]
    assert view["charge"]["traces"][0]["y"][0] == 25


def test_load_that_cannot_be_served_needs_action(tmp_path):
    plant = Plant(tmp_path).run(at(10))
    for device in (BOILER, "spare"):
        plant.controller.report_outage(device, at(10), until=at(11))
    headline, lines = banner(view := plant.run(at(10)).view())
    assert headline == "Action needed"
    assert lines.startswith("40 kWh of load cannot be served, from 10:00.")
    assert "spare has been out since 10:00, until 11:00." in lines
    assert value(view["buses"][1], "(shed load)", at(10, 30)) == 40


def test_a_fallback_is_explained_and_stays_listed_after_recovery(tmp_path):
    plant = Plant(tmp_path).run(at(10)).run(at(10, 5), failing=["real_time"])
    headline, lines = banner(plant.view())
    assert (headline, "The real-time run at 10:05 failed: no time" in lines) == ("Needs attention", True)
    for minute in range(10, 35, 5):
        plant.run(at(10, minute))
    assert banner(view := plant.view())[0] == "All is well"
    assert [row["why"] for row in view["runs"]["rows"] if row["cells"][-1]["text"] == "fallback"] == ["no time"]


def test_before_any_run_nothing_is_claimed(tmp_path):
    view = Plant(tmp_path).view(span="both")
    assert banner(view)[0] == "Action needed"
    assert figures(view)["Load not served"] == "\N{EN DASH}"
    assert [plan["figures"] for plan in view["plans"]] == [[], []]


def test_a_secure_plan_shows_its_loss_and_no_worst_case_cost(tmp_path):
    plant = Plant(tmp_path, edit=lambda text: text + "schedule: {day_ahead: {objective: secure}}")
    view = plant.run(at(10)).view()
    # The spare can carry the whole load.
    assert (figures(view)["Expected cost"], figures(view)["Worst loss found"]) == ("260.00", "0.00")
    assert "all load can be served" in json.dumps(view)
    assert "Worst case found" not in json.dumps(view)


def test_a_deterministic_plan_shows_no_guarantee(tmp_path):
    view = Plant(tmp_path, "deterministic").run(at(10)).view()
    assert banner(view)[0] == "Needs attention"
    assert figures(view)["Worst case found"] == "\N{EN DASH}"
    assert "proven at most" not in json.dumps(view)


def test_tomorrow_appears_once_it_is_planned(tmp_path):
    view = Plant(tmp_path).run(at(18)).view(span="tomorrow")
    assert view["range"] == [at(24), at(48)]
    assert value(view["buses"][1], "hall", at(24 + 3)) == -40
    # 6 h at 50 kW and 0.1, then 6 h at 50 kW and 12 h at 100 kW at 0.2.
    assert view["plans"][0]["figures"][0]["value"] == "330.00"


@pytest.mark.parametrize(
    ("chosen", "shown"), [((), ["b0", "b1", "b2", "b3"]), (("heat", "gone"), ["heat", "b0", "b1", "b2"])]
)
def test_of_many_buses_four_are_shown(tmp_path, chosen, shown):
    buses = "".join(f"  b{n}: {{carrier: electricity}}\n" for n in range(30))
    lines = "".join(f"  l{n}: {{type: line, from: power, to: b{n}, reactance: 1, capacity_kw: 9}}\n" for n in range(30))

    def edit(text):
        return text.replace("buses:\n", f"buses:\n{buses}").replace("devices:\n", f"devices:\n{lines}")

    view = Plant(tmp_path, edit=edit).view(buses=chosen, device="gone")
    assert [chart["title"] for chart in view["buses"]] == shown
