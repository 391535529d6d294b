"""The daemon's own setpoints through hours of pushes, outages, pins and restarts at random moments."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from scheduler.audit.findings import Kind
from scheduler.audit.sequence import audit_sequence
from tests.audited import findings_in
from tests.scheduler.daemon.rig import NOON, Rig

# The CHP unit pays at a price of 0.3, and not at 0.02.
SITE = """\
format: 1
name: Made-up works
timezone: Europe/Berlin
currency: EUR
buses: {power: {carrier: electricity}, heat: {carrier: heat, surplus_price: 0}, gas: {carrier: gas}}
devices:
  grid: {type: supply, bus: power, import_price: price, export_kw: 500}
  main: {type: supply, bus: gas, import_price: 0.05}
  chp: {type: converter, input: gas, outputs: {power: 0.4, heat: 0.4}, capacity_kw: 200, ramp_kw_per_hour: 240,
    commitment: {min_load: 0.4, start_cost: 1, min_up_time: 1h, min_down_time: 45min}}
  boiler: {type: converter, input: gas, outputs: {heat: 0.9}, capacity_kw: 400, ramp_kw_per_hour: 600}
  battery: {type: storage, bus: power, capacity_kwh: 40, charge_kw: 60, discharge_kw: 60, charge_efficiency: 0.9,
    discharge_efficiency: 0.9, initial_soc: 0.5, min_soc: 0.1, max_soc: 0.9}
  works: {type: load, bus: power, demand_kw: 250, shed_price: 5}
  rooms: {type: load, bus: heat, demand_kw: heat_kw, shed_price: 5}
feeds:
  usual: {type: profile, series: {price: 0.3, heat_kw: 250}}
schedule: {intraday: {horizon: 1h}, real_time: {horizon: 15min}}
"""
START, SECONDS = NOON + 10.5 * 3600, 3 * 3600  # Across midnight.
PINS = {"chp": (0, 120, 200), "boiler": (0, 150), "battery": (-50, 0, 40)}


def stamp(moment):
    return datetime.fromtimestamp(moment, UTC).isoformat()


class WallClockRig(Rig):
    """No two runs finish at the same instant, so each one's setpoints are really published."""

    def submit(self, lane, task):
        def done(answer):
            self.time += 0.001
            task.done(answer)

        super().submit(lane, replace(task, done=done))


class Works:
    """A plant that obeys at once, with a daemon whose ticks come late and whose runs take two seconds."""

    def __init__(self, folder, seed):
        self.folder, self.random, self.kwh = folder, random.Random(seed), 20.0
        self.rig, self.told, self.down = WallClockRig(folder, SITE, START, audited=False), None, []

    def wait_until(self, moment):
        if self.told and moment > self.rig.time:
            kw = self.told.devices["battery"]["power"]
            self.kwh -= (kw / 0.9 if kw > 0 else kw * 0.9) * (moment - self.rig.time) / 3600
        self.rig.time = max(moment, self.rig.time)

    def answer(self):
        self.rig.daemon.tick()
        self.told = self.rig.daemon.status.setpoints(self.rig.time)
        self.wait_until(self.rig.time + 2)
        self.told = self.rig.work().daemon.status.setpoints(self.rig.time)

    def post(self, path, **body):
        self.rig.post(path, **body).raise_for_status()

    def report(self):
        if self.told:
            power_kw = {"chp": self.told.devices["chp"]["power"], "boiler": self.told.devices["boiler"]["heat"]}
            self.post("measurements", power_kw=power_kw, soc={"battery": min(max(self.kwh / 40, 0), 1)})

    def push(self):
        name, values = self.random.choice([("price", (0.02, 0.3)), ("heat_kw", (60, 250, 450))])
        hours = [stamp(self.rig.time // 3600 * 3600 + 3600 * hour) for hour in range(3)]
        self.post("forecasts", times=hours, series={name: [self.random.choice(values)] * 3})

    def outage(self):
        self.post("outages", device=self.random.choice([*PINS, "main"]), until=self.until())

    def pin(self):
        device = self.random.choice(list(PINS))
        self.post("pins", device=device, kw=self.random.choice(PINS[device]), until=self.until())

    def until(self):
        return stamp(self.rig.time + self.random.randrange(60, 1200))

    def restart(self):
        self.rig.daemon.close()
        self.down.append(self.random.choice([1, 20, 400]))
        self.wait_until(self.rig.time + self.down[-1])
        self.rig = WallClockRig(self.folder, SITE, self.rig.time, audited=False)

    def run(self):
        events = [(START + seconds + 0.5, self.report) for seconds in range(0, SECONDS, 300)]
        happenings = [self.push] * 6 + [self.outage] * 3 + [self.pin] * 4 + [self.restart] * 3 + [self.report] * 4
        events += [(START + self.random.randrange(SECONDS), happening) for happening in happenings]
        for moment, happen in sorted(events, key=lambda event: event[0]):
            self.wait_until(moment)
            happen()
            self.answer()
        return self.rig.store


@pytest.mark.parametrize("seed", [3, 30])
def test_the_published_sequence_keeps_every_rule(tmp_path, seed):
    works = Works(tmp_path, seed)
    store = works.run()
    assert findings_in(store, besides=[Kind.NOT_RUNNING]) == []
    audit = audit_sequence(store.publications())
    assert audit.seconds_of(Kind.NOT_RUNNING) == pytest.approx(sum(works.down))
    assert all(audit.checks[kind] for kind in (Kind.RAMP, Kind.PIN, Kind.OUTAGE, Kind.STORE_LEVEL))
