"""The dashboard's status banner, and the headline figures under it."""

from collections.abc import Iterator
from dataclasses import dataclass

from models.rolling.margin import Margin
from scheduler.dashboard.snapshot import SOURCE_NAMES, Snapshot, duration
from scheduler.operation.memory import Run
from scheduler.operation.wording import describe_miss, describe_unbridged
from scheduler.reports.blocks import Figure, Text, Tone, number
from scheduler.reports.day_ahead.secure import summarise
from scheduler.reports.day_ahead.summary import PlanSummary, emissions

_HEADLINES: dict[Tone, str] = {"bad": "Action needed", "warn": "Needs attention", "good": "All is well"}
_ORDER = ("bad", "warn", "good", "plain")
_NOTICEABLE = 0.01


@dataclass(frozen=True)
class Banner:
    tone: Tone
    headline: str
    lines: list[Text]


@dataclass(frozen=True)
class Unserved:
    """The load and swaps that the schedules in force leave unserved, from now on."""

    kwh: float
    swaps: float
    first: float | None
    is_soon: bool
    """Within the intraday horizon."""


def banner(snapshot: Snapshot) -> Banner:
    feeds = [f"Feed {one.name} is {one.status}: {one.reason}" for one in snapshot.feeds if one.status != "ok"]
    lines = [*snapshot.troubles, *_schedules(snapshot), *_service(snapshot), *_plant(snapshot)]
    lines += [Text(line, "warn") for line in feeds]
    lines.sort(key=lambda line: _ORDER.index(line.tone))
    if lines and lines[0].tone != "plain":
        return Banner(lines[0].tone, _HEADLINES[lines[0].tone], lines)
    well = Text(f"Setpoints are current, and all load is served as scheduled to {_end(snapshot)}.")
    return Banner("good", _HEADLINES["good"], [well, *lines])


def _schedules(snapshot: Snapshot) -> Iterator[Text]:
    if snapshot.setpoints is None:
        yield Text("No schedule covers the present, so the plant has no setpoints.", "bad")
    elif snapshot.setpoints.source == "safe_rule":
        yield Text("The safe rule is running the site. It pays no regard to cost.", "bad")
    elif snapshot.setpoints.source != "real_time":
        yield Text(f"Setpoints come from the {SOURCE_NAMES[snapshot.setpoints.source]} schedule.", "warn")
    for run in snapshot.last_runs:
        if run.outcome != "ok":
            yield Text(f"The {SOURCE_NAMES[run.level]} run at {snapshot.clock(run.time)} failed: {run.detail}", "warn")
    for day, plan in snapshot.memory.plans.items():
        if day >= snapshot.today and plan.result.plan and not plan.result.plan.robust:
            yield Text(f"The plan for {day.day} {day:%B} takes no account of forecast errors or outages.", "warn")
    is_planning = "day_ahead" in snapshot.status.running
    if snapshot.today not in snapshot.memory.plans:
        yield Text(f"Today has no day-ahead plan{' yet. It is being solved' if is_planning else ''}.", "warn")
    elif is_planning:
        yield Text("A day-ahead plan is being solved.")


def _service(snapshot: Snapshot) -> Iterator[Text]:
    lost = unserved(snapshot)
    if lost.first is not None:
        parts = {f"{number(lost.kwh)} kWh of load": lost.kwh, f"{number(lost.swaps)} swaps": lost.swaps}
        what = " and ".join(text for text, amount in parts.items() if amount > _NOTICEABLE)
        yield Text(f"{what} cannot be served, from {snapshot.clock(lost.first)}.", "bad" if lost.is_soon else "warn")
    if (margin := snapshot.margin) and not margin.is_met:
        outage = f"An outage of {' and '.join(margin.devices)} at {snapshot.clock(margin.start)}"
        yield Text(f"{outage} is covered for {_hours(margin)} of {margin.required_hours:g} h.", "warn")
    if run := snapshot.memory.in_force(snapshot.now):
        misses = (miss for miss in run.result.schedule.misses if miss.kind != "end_target")
        yield from (Text(describe_miss(miss), "warn") for miss in misses)
        if run.result.unbridged:
            yield Text(describe_unbridged(run.result.unbridged, run.result.schedule.grid), "warn")


def _plant(snapshot: Snapshot) -> Iterator[Text]:
    memory = snapshot.memory

    def until(moment: float | None) -> str:
        return "" if moment is None else f", until {snapshot.clock(moment)}"

    for name, outage in memory.orders.outages.items():
        yield Text(f"{name} has been out since {snapshot.clock(outage.since)}{until(outage.until)}.", "warn")
    yield from (Text(sentence, "warn") for sentence in memory.tracker.not_following.values())
    for name, pin in memory.orders.pins.items():
        yield Text(f"{name} is pinned at {number(pin.kw)} kW{until(pin.until)}.")
    if names := ", ".join(snapshot.status.estimated):
        # A store that has never been measured is how the site is set up. One that has fallen silent is a fault.
        went_silent = any(age is not None for age in memory.tracker.estimated(snapshot.site).values())
        text = f"No fresh reading of {names}: the charge is estimated from the setpoints."
        yield Text(text, "warn" if went_silent else "plain")


def unserved(snapshot: Snapshot) -> Unserved:
    kwh, swaps, first = 0.0, 0.0, None
    for piece in snapshot.ahead:
        schedule, hours = piece.run.result.schedule, (piece.end - piece.start) / 3600
        kwh += hours * sum(float(shed[piece.step]) for shed in schedule.shed_kw.values())
        swaps += float(schedule.missed_swaps[piece.step] * hours / schedule.grid.hours[piece.step])
        if first is None and max(kwh, swaps) > _NOTICEABLE:
            first = piece.start
    is_soon = first is not None and first < snapshot.now + snapshot.site.schedule.intraday.horizon.total_seconds()
    return Unserved(kwh, swaps, first, is_soon)


def plan_words(snapshot: Snapshot, run: Run) -> PlanSummary:
    assert run.result.plan
    return summarise(snapshot.site, run.result.plan, run.conditions.series)


def figures(snapshot: Snapshot) -> list[Figure]:
    state, cap = snapshot.memory.tracker.state, snapshot.site.carbon.cap_kg_per_day
    note = "so far today" if cap is None else f"so far today; the cap is {number(cap)}"
    co2 = emissions(snapshot.site, state.co2_today_kg, note)
    return [_setpoints(snapshot), _unserved(snapshot), _ride_through(snapshot), *_costs(snapshot), co2]


def _setpoints(snapshot: Snapshot) -> Figure:
    run = snapshot.memory.in_force(snapshot.now)
    if run is None:
        return Figure("Setpoints from", "nothing", note="no schedule covers the present", tone="bad")
    is_fallback = snapshot.memory.real_time_failed or run.source != "real_time"
    tone: Tone = "bad" if run.source == "safe_rule" else "warn" if is_fallback else "plain"
    return Figure("Setpoints from", SOURCE_NAMES[run.source], "", f"made {duration(snapshot.now - run.time)} ago", tone)


def _unserved(snapshot: Snapshot) -> Figure:
    if not snapshot.ahead:
        return Figure("Load not served", number(None), note="nothing is scheduled")
    lost = unserved(snapshot)
    tone: Tone = "plain" if lost.kwh <= _NOTICEABLE else "bad" if lost.is_soon else "warn"
    return Figure("Load not served", number(lost.kwh), "kWh", f"from now to {_end(snapshot)}", tone)


def _ride_through(snapshot: Snapshot) -> Figure:
    if (margin := snapshot.margin) is None:
        outages = snapshot.site.uncertainty.outages
        note = "not worked out for this schedule" if outages and outages.devices else "the site lists no outages"
        return Figure("Ride-through", number(None), note=note)
    unit = f"h of {margin.required_hours:g} h required"
    if margin.is_met:
        return Figure("Ride-through", _hours(margin), unit, "after the worst listed outage", "good")
    note = f"{' and '.join(margin.devices)} out: {number(margin.shortfall_kwh, 0)} kWh short"
    return Figure("Ride-through", _hours(margin), unit, note, "warn")


def _costs(snapshot: Snapshot) -> list[Figure]:
    run = snapshot.memory.plans.get(snapshot.today)
    risk = "Worst loss found" if snapshot.site.schedule.day_ahead.objective == "secure" else "Worst case found"
    if run is None:
        return [Figure(name, number(None), note="no plan for today") for name in ("Expected cost", risk)]
    words, grid = plan_words(snapshot, run), run.result.schedule.grid
    span = f"planned, {snapshot.clock(grid.start)} to {snapshot.clock(grid.end)}"
    unsought = Figure(risk, number(None), "", "not sought", "warn")
    worst = words.figures()[1] if words.plan.robust else unsought
    return [Figure("Expected cost", number(run.result.schedule.cost, 2), snapshot.site.currency, span), worst]


def _hours(margin: Margin) -> str:
    """The hours covered, rounded down so that a margin that falls short never reads as met."""
    return f"{margin.required_hours:g}" if margin.is_met else f"{int(10 * margin.hours) / 10:g}"


def _end(snapshot: Snapshot) -> str:
    return snapshot.clock(snapshot.ahead[-1].end)
