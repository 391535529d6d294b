"""The state estimate as JSON: per device what was read, what was ordered and what is taken to be true."""

from typing import Any

from models.catalogue import stores_of
from scheduler.daemon.status import Status
from scheduler.operation.readings import Reading


def state_json(status: Status, now: float) -> dict[str, Any]:
    site, tracker = status.site, status.memory.tracker
    readings, stores, setpoints, devices = tracker.readings, stores_of(site), status.setpoints(now), {}

    def item(
        estimate: Any, reading: Reading | None, ordered: Any, is_read: bool, since: float | None
    ) -> dict[str, Any]:
        source = "read" if is_read else "initial" if since is None else "ordered"
        since = reading.time if reading and is_read else since
        return {
            "value": estimate,
            "source": source,
            "age_seconds": None if since is None else max(now - since, 0.0),
            "read": reading and {"value": reading.value, "time": status.local(reading.time)},
            "ordered": ordered,
        }

    for name, device in site.devices.items():
        order, read = tracker.ordered.get(name), tracker.power_read(site, name)
        kw = setpoints.devices[name][device.main_bus] + 0.0 if setpoints else None
        since = order.since if order else setpoints.time if setpoints else None
        own = {"power_kw": item(read.value if read else kw, readings.power_kw.get(name), kw, bool(read), since)}
        if unit := tracker.state.units.get(name):
            reading, told = readings.on.get(name), setpoints.told_on[name] if setpoints else None
            is_read = bool(tracker.fresh(site, reading) and reading and reading.value == unit.on)
            own["on"] = item(unit.on, reading, told, is_read, (order.switched_at or order.since) if order else None)
            if reading:
                own["on"]["read"]["value"] = bool(reading.value)
        if store := stores.get(name):
            reading, is_read = readings.level_kwh.get(name), name not in status.estimated
            own["stored_kwh"] = item(
                store.energy_kwh(tracker.state), reading, None, is_read, reading.time if reading else since
            )
        devices[name] = own | {"following": name not in tracker.not_following}
    return {"time": status.local(now), "devices": devices, "month_peak_kw": tracker.state.month_peak_kw}
