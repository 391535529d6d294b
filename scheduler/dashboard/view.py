"""The one JSON object that the page shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from pydantic_core import to_json

from forecasts.grid import local_midnight
from scheduler.dashboard import health, panels
from scheduler.dashboard.charts import Window
from scheduler.dashboard.days import Period, past_figures, past_notice, period_of
from scheduler.dashboard.devices import device_rows
from scheduler.dashboard.snapshot import Snapshot
from scheduler.reports.blocks import Text

_BUSES_AT_ONCE = 4


@dataclass(frozen=True)
class Selection:
    """The days, device and buses that the reader has picked. Unknown ones give way to the default."""

    span: str = ""
    device: str = ""
    buses: Sequence[str] = ()
    day: str = ""


def view_json(snapshot: Snapshot, selection: Selection) -> bytes:
    site, period = snapshot.site, period_of(snapshot.today, selection.span, selection.day)
    first, last = period.days[0], period.days[-1]
    window = Window(snapshot, *(local_midnight(day, site.timezone) for day in (first, last + timedelta(days=1))))
    usual = next(iter(site.committed_units or site.devices))
    view: dict[str, Any] = {
        "now": snapshot.now,
        "today": snapshot.today,
        "day": first,
        "span": period.span,
        "range": (window.start, window.end),
        "takes_orders": snapshot.takes_orders,
        "labels": _labels(snapshot),
        "modes": _modes(snapshot),
        # The banner is of the present on every day, so that looking back hides no alarm.
        "status": health.banner(snapshot),
        "bus_names": window.bus_names,
        "buses": [chart.to_json() for chart in window.buses(_buses(window.bus_names, selection.buses))],
        "device_names": window.device_names,
        "levels": window.levels(selection.device if selection.device in window.device_names else usual).to_json(),
        "charge": window.charge().to_json(),
        "prices": window.prices().to_json(),
    }
    return to_json(view | (_past(window) if window.is_past else _live(snapshot, period)), inf_nan_mode="null")


def _live(snapshot: Snapshot, period: Period) -> dict[str, Any]:
    return {
        "notice": Text(period.refusal, "warn"),
        "figures": health.figures(snapshot),
        "devices": device_rows(snapshot),
        "plans": panels.plans(snapshot, period.days),
        "feeds": panels.feeds(snapshot),
        "runs": panels.runs(snapshot),
        "events": panels.events(snapshot),
    }


def _past(window: Window) -> dict[str, Any]:
    return {
        "notice": past_notice(window),
        "figures": past_figures(window),
        "runs": panels.past_runs(window),
        "events": panels.past_events(window),
    }


def _buses(names: Sequence[str], chosen: Sequence[str]) -> Sequence[str]:
    if len(names) <= _BUSES_AT_ONCE:
        return names
    kept = [bus for bus in chosen if bus in names]
    return [*kept, *(bus for bus in names if bus not in kept)][:_BUSES_AT_ONCE]


def _labels(snapshot: Snapshot) -> dict[str, str]:
    now, setpoints = snapshot.local(snapshot.now), snapshot.setpoints
    return {
        "site": snapshot.site.name,
        "clock": f"{now:%H:%M}",
        "date": f"{now:%a} {now.day} {now:%b %Y}, {now:%Z}",
        "zone": snapshot.site.timezone,
        "valid": f"setpoints hold until {snapshot.clock(setpoints.valid_until)}" if setpoints else "",
    }


def _modes(snapshot: Snapshot) -> list[Text]:
    modes = [Text(f"Simulated plant, clock at {snapshot.speed:g}\N{MULTIPLICATION SIGN}")] if snapshot.speed else []
    return [*modes, Text("Shadow mode: no setpoint is sent", "warn")] if snapshot.site.daemon.shadow else modes
