"""Turns the true readings of a step into what the plant reports: noisy, frozen, late or missing."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from config.errors import InputError
from config.site import Site
from scheduler.operation.measurement import Measurement
from scheduler.simulation.faults import READING_FAULTS, Fault, FaultKind
from scheduler.simulation.misbehaviour import Misbehaviour

_BY_DEVICE = ("soc", "batteries", "on", "power_kw", "month_peak_kw", "discharged_today_kwh")
# Prices, limits and efficiencies come from no device's meter.
_METERED = ("load", "weather", "arrivals")
_DELAY_SECONDS = 900
# Standard deviations: a share of the reading, and for a state of charge a share of the capacity.
_NOISE, _SOC_NOISE = 0.03, 0.01

Readings = dict[str, dict[str, Any]]
"""By field of a measurement, and name."""


@dataclass
class SensorMemory:
    last: Measurement | None = None
    """The true readings of the last step."""
    frozen: dict[str, Measurement] = field(default_factory=dict)
    """Per device whose readings are frozen, the true readings before that."""
    delayed: list[Measurement] = field(default_factory=list)


class Sensors:
    def __init__(self, site: Site, misbehaviour: Misbehaviour, memory: SensorMemory | None = None) -> None:
        self._site, self._misbehaviour, self.memory = site, misbehaviour, memory or SensorMemory()
        self._meters: dict[str, str] = {}
        """Per series, the device whose meter reads it: the first that names it."""
        for name, device in site.devices.items():
            for _, series, quantity in device.series_references():
                if quantity in _METERED:
                    self._meters.setdefault(series, name)
        # What was read before the site file changed may name what is no longer there.
        self.memory.last = last if (last := self.memory.last) and self._fits(last) else None
        self.memory.frozen = {name: one for name, one in self.memory.frozen.items() if self._fits(one)}
        self.memory.delayed = list(filter(self._fits, self.memory.delayed))

    def report(self, true: Measurement, felt: Iterable[Fault]) -> list[Measurement]:
        """What arrives at the end of a step with these faults: any late measurements, and then the step's own."""
        memory, end = self.memory, _taken(true)
        faults: dict[str, set[FaultKind]] = {}
        for fault in felt:
            if fault.kind in READING_FAULTS:
                faults.setdefault(fault.device, set()).add(fault.kind)
        stuck = (name for name, kinds in faults.items() if FaultKind.FROZEN in kinds)
        memory.frozen = {name: memory.frozen.get(name) or memory.last or true for name in stuck}
        memory.last = true

        prompt: Readings = {key: {} for key in (*_BY_DEVICE, "series")}
        late: Readings = {}
        for key in prompt:
            for name, value in getattr(true, key).items():
                device = self._meters.get(name, "") if key == "series" else name
                kinds = faults.get(device, set())
                if FaultKind.FROZEN in kinds:
                    value = getattr(memory.frozen[device], key).get(name, value)
                elif FaultKind.NOISY in kinds:
                    value = self._noisy(key, name, value, end)
                if FaultKind.MISSING not in kinds:
                    (late if FaultKind.LATE in kinds else prompt).setdefault(key, {})[name] = value

        arrived = [one for one in memory.delayed if _taken(one) + _DELAY_SECONDS <= end]
        memory.delayed = memory.delayed[len(arrived) :]
        if late:
            memory.delayed.append(Measurement.model_validate({"time": true.time, "since": true.since, **late}))
        return [*arrived, true.model_copy(update=prompt)]

    def _noisy(self, key: str, name: str, value: Any, time: float) -> Any:
        """Only analogue readings are noisy. Switches, counts and totals are not."""
        error = self._misbehaviour.noise(f"{key} {name}", time)
        if key == "soc":
            return min(max(value + _SOC_NOISE * error, 0.0), 1.0)
        return value * (1 + _NOISE * error) if key in ("power_kw", "series") else value

    def _fits(self, measurement: Measurement) -> bool:
        try:
            measurement.check(self._site, math.inf)
        except InputError:
            return False
        return True


def _taken(measurement: Measurement) -> float:
    assert measurement.time
    return measurement.time.timestamp()
