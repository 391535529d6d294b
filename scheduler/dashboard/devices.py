"""The dashboard's table of devices: each one's setpoint against its newest readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from models.catalogue import stores_of
from scheduler.dashboard.orders import OrderChoices, order_choices
from scheduler.dashboard.snapshot import Snapshot, duration
from scheduler.operation.readings import Reading
from scheduler.reports.blocks import Colour, Text, number
from scheduler.reports.site_charts import device_colour

_IDLE_KW = 0.05


@dataclass(frozen=True)
class Values:
    """A line in the table: a power, words such as "on" or "78%", and a note."""

    power: str
    state: Sequence[Text]
    note: str
    is_stale: bool = False


@dataclass(frozen=True)
class DeviceRow:
    device: str
    colour: Colour
    marks: Sequence[Text]
    setpoint: Values
    readings: Sequence[Values]
    orders: OrderChoices


def device_rows(snapshot: Snapshot) -> list[DeviceRow]:
    return [
        DeviceRow(
            name,
            device_colour(snapshot.site, name),
            list(_marks(snapshot, name)),
            _setpoint(snapshot, name),
            [*_readings(snapshot, name), *_estimate(snapshot, name)],
            order_choices(snapshot, name),
        )
        for name in snapshot.site.devices
    ]


def _marks(snapshot: Snapshot, name: str) -> Iterator[Text]:
    if name in snapshot.memory.orders.outages:
        yield Text("out", "bad")
    if name in snapshot.memory.tracker.not_following:
        yield Text("not following", "bad")
    if name in snapshot.memory.orders.pins:
        yield Text("pinned", "warn")


def _setpoint(snapshot: Snapshot, name: str) -> Values:
    present, kw = snapshot.setpoints, snapshot.setpoint_kw(name)
    if present is None or kw is None:
        return Values("", [], "no setpoint")
    bus = snapshot.site.devices[name].main_bus
    if name in present.caps and name not in snapshot.memory.orders.outages:
        cap = _power(present.caps[name])  # Above the setpoint while the weather allows less.
        return Values(_power(kw), [Text("cap" if cap == _power(kw) else f"cap {cap}")], bus)
    if name in present.starting:
        return Values(_power(kw), [Text("starting", "good")], f"{bus}, from {snapshot.clock(present.starting[name])}")
    return Values(_power(kw), [_on_or_off(present.on[name])] if name in present.on else [], bus)


def _readings(snapshot: Snapshot, name: str) -> list[Values]:
    """A line for each age, newest first: one meter may fall silent while another goes on."""
    readings, limit = snapshot.memory.tracker.readings, snapshot.site.schedule.stale_after.total_seconds()
    power, words = readings.power_kw.get(name), list[tuple[Reading, Text]]()
    if on := readings.on.get(name):
        words.append((on, _on_or_off(bool(on.value))))
    if (level := readings.level_kwh.get(name)) and (percent := _percent(snapshot, name, level.value)):
        words.append((level, Text(percent)))

    def age(reading: Reading) -> tuple[str, bool]:
        return f"{duration(snapshot.now - reading.time)} ago", snapshot.now - reading.time > limit

    taken = sorted([*filter(None, [power]), *(reading for reading, _ in words)], key=lambda one: -one.time)
    lines = [
        Values(
            _power(power.value) if power and age(power) == its_age else "",
            [word for reading, word in words if age(reading) == its_age],
            *its_age,
        )
        for its_age in dict.fromkeys(map(age, taken))
    ]
    return lines or [Values("", [], "no reading")]


def _estimate(snapshot: Snapshot, name: str) -> Iterator[Values]:
    """The level that the scheduler counts on, where no fresh reading gives it."""
    if name in snapshot.status.estimated:
        kwh = stores_of(snapshot.site)[name].energy_kwh(snapshot.memory.tracker.state)
        if percent := _percent(snapshot, name, kwh):
            yield Values("", [Text(f"about {percent}")], "estimated")


def _percent(snapshot: Snapshot, name: str, kwh: float) -> str | None:
    """None for a store with no size, and for a device that is no longer a store."""
    store = stores_of(snapshot.site).get(name)
    size = store.full_kwh(snapshot.memory.tracker.state) if store else 0
    return f"{kwh / size:.0%}" if size else None


def _on_or_off(is_on: bool) -> Text:
    return Text("on", "good") if is_on else Text("off")


def _power(kw: float) -> str:
    return f"{number(kw, 1 if _IDLE_KW <= abs(kw) < 10 else 0)} kW"
