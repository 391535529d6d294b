"""Sequences of published setpoints that are written by hand. Times are minutes after midnight, and steps last five."""

from dataclasses import replace

from scheduler.audit.sequence import audit_sequence
from scheduler.store.publication import Publication, StoredReading
from tests.support import MIDNIGHT, make_site

BUSES = {name: {"carrier": name} for name in ("power", "heat", "gas")}
# The engine and the boiler ramp by 10 kW a step. The battery moves 5 kWh in a step at 60 kW.
DEVICES = {
    "main": {"type": "supply", "bus": "gas", "import_price": 0.05},
    "grid": {"type": "supply", "bus": "power", "import_price": 0.2, "import_kw": 500},
    "engine": {
        "type": "converter",
        "input": "gas",
        "outputs": {"power": 0.4},
        "capacity_kw": 200,
        "ramp_kw_per_hour": 120,
        "commitment": {"min_load": 0.25},
    },
    "boiler": {
        "type": "converter",
        "input": "gas",
        "outputs": {"heat": 1},
        "capacity_kw": 200,
        "ramp_kw_per_hour": 120,
    },
    "chp": {
        "type": "converter",
        "input": "gas",
        "outputs": {"power": 0.4},
        "capacity_kw": 200,
        "commitment": {"min_load": 0.5, "min_up_time": "1h", "min_down_time": "30min"},
    },
    "battery": {
        "type": "storage",
        "bus": "power",
        "capacity_kwh": 100,
        "charge_kw": 60,
        "discharge_kw": 60,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
        "initial_soc": 0.5,
        "min_soc": 0.1,
        "max_soc": 0.9,
    },
    "load": {"type": "load", "bus": "power", "demand_kw": 100, "shed_price": 5},
}


def site_with(**changes):
    return make_site({name: DEVICES.get(name, {}) | changes.get(name, {}) for name in DEVICES | changes}, BUSES)


SITE = site_with()


def moment(minutes):
    return MIDNIGHT + 60 * minutes


class Sequence:
    """What is not given stays as it was. Each entry is the result of a run that knew all that the entry holds."""

    def __init__(self, site=SITE, occasion="first_start"):
        devices = {name: {device.main_bus: 0.0} for name, device in site.devices.items()}
        on = dict.fromkeys(site.committed_units, False)
        self.entries, self._last = [], Publication(site, -1, 0, 0, 0, 60, devices, on, occasion=occasion)

    def at(self, minutes, *, rerun=True, gap=False, taken=None, kw=(), on=(), kwh=(), fields=(), **told):
        """`kw`, `on` and `kwh` are readings. Steps since the last entry repeat it, unless there is a `gap`."""
        while self.entries and not gap and self._last.step_end < moment(minutes):
            self._add(self._last.step_end, {}, rerun=True)
        last, read_at = self._last, moment(minutes if taken is None else taken)
        changes = {
            "devices": last.devices | {name: {last.site.devices[name].main_bus: told[name]} for name in told},
            "on": last.on | {name: told[name] != 0 for name in told if name in last.on},
        }
        for field, values in (("read_kw", kw), ("read_on", on), ("read_kwh", kwh)):
            new = {name: StoredReading(float(value), read_at) for name, value in dict(values).items()}
            changes[field] = getattr(last, field) | new
        return self._add(moment(minutes), changes | dict(fields), rerun)

    def _add(self, time, changes, rerun):
        last, start = self._last, int(time - time % 300)
        usual = {"number": last.number + 1, "occasion": None if self.entries else last.occasion}
        self._last = replace(last, time=time, step_start=start, step_end=start + 300, **usual | changes)
        if rerun:
            self._last = replace(self._last, based_on=self._last.number)
        self.entries.append(self._last)
        return self

    def audit(self):
        """The last entry holds to the end of its step."""
        last = self._last
        stop = Publication(
            last.site, last.number + 1, last.step_end, last.step_start, last.step_end, 60, occasion="stop"
        )
        return audit_sequence([*self.entries, stop])

    def found(self):
        return [(one.kind, one.device, (one.time - MIDNIGHT) / 60) for one in self.audit().findings]


def out(*names):
    return {"outages": names}


def pinned(**kw):
    return {"pins": kw}
