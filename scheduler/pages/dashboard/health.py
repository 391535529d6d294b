"""Is all well? The banner, and the headline figures under it."""

from collections.abc import Iterator
from dataclasses import dataclass

from models.margin import Margin
from scheduler.operation.memory import Run
from scheduler.operation.wording import describe_miss
from scheduler.pages.blocks import Figure, Text, Tone, number
from scheduler.pages.dashboard.scene import SOURCE_NAMES, Scene, duration
from scheduler.pages.plan_words import PlanWords, emissions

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
    """What the schedules in hand leave unserved, from now on."""

    kwh: float
    swaps: float
    first: float | None
    is_soon: bool
    """Within the intraday horizon."""


def banner(scene: Scene) -> Banner:
    lines = [*scene.troubles, *_schedules(scene), *_service(scene), *_plant(scene)]
    lines += [
        Text(f"Feed {one.name} is {one.status}: {one.reason}", "warn") for one in scene.feeds if one.status != "ok"
    ]
    lines.sort(key=lambda line: _ORDER.index(line.tone))
    if lines and lines[0].tone != "plain":
        return Banner(lines[0].tone, _HEADLINES[lines[0].tone], lines)
    well = Text(f"Setpoints are current, and all load is served as scheduled to {scene.clock(scene.ahead[-1].end)}.")
    return Banner("good", _HEADLINES["good"], [well, *lines])


def _schedules(scene: Scene) -> Iterator[Text]:
    if scene.setpoints is None:
        yield Text("No schedule covers the present, so the plant has no setpoints.", "bad")
    elif scene.setpoints.source == "safe_rule":
        yield Text("The safe rule is running the site. It pays no regard to cost.", "bad")
    elif scene.setpoints.source != "real_time":
        yield Text(f"Setpoints come from the {SOURCE_NAMES[scene.setpoints.source]} schedule.", "warn")
    for run in scene.last_runs:
        if run.outcome != "ok":
            yield Text(f"The {SOURCE_NAMES[run.level]} run at {scene.clock(run.time)} failed: {run.detail}", "warn")
    for day, plan in scene.status.memory.plans.items():
        if day >= scene.today and plan.result.plan and not plan.result.plan.robust:
            yield Text(f"The plan for {day.day} {day:%B} takes no account of forecast errors or outages.", "warn")
    is_planning = "day_ahead" in scene.status.running
    if scene.today not in scene.status.memory.plans:
        yield Text(f"Today has no day-ahead plan{' yet. It is being solved' if is_planning else ''}.", "warn")
    elif is_planning:
        yield Text("A day-ahead plan is being solved.")


def _service(scene: Scene) -> Iterator[Text]:
    lost = unserved(scene)
    if lost.first is not None:
        parts = {f"{number(lost.kwh)} kWh of load": lost.kwh, f"{number(lost.swaps)} swaps": lost.swaps}
        what = " and ".join(text for text, amount in parts.items() if amount > _NOTICEABLE)
        yield Text(f"{what} cannot be served, from {scene.clock(lost.first)}.", "bad" if lost.is_soon else "warn")
    if (margin := scene.margin) and not margin.is_met:
        yield Text(f"{_outage(scene, margin)} is covered for {_hours(margin)} of {margin.required_hours:g} h.", "warn")
    if run := scene.status.memory.in_force(scene.now):
        misses = (miss for miss in run.result.schedule.misses if miss.kind != "end_target")
        yield from (Text(describe_miss(miss), "warn") for miss in misses)


def _plant(scene: Scene) -> Iterator[Text]:
    memory = scene.status.memory

    def until(moment: float | None) -> str:
        return "" if moment is None else f", until {scene.clock(moment)}"

    for name, outage in memory.orders.outages.items():
        yield Text(f"{name} has been out since {scene.clock(outage.since)}{until(outage.until)}.", "warn")
    for name, pin in memory.orders.pins.items():
        yield Text(f"{name} is pinned at {number(pin.kw)} kW{until(pin.until)}.")
    if scene.status.estimated:
        # A store that has never been measured is how the site is set up. One that has fallen silent is a fault.
        went_silent = any(age is not None for age in memory.tracker.estimated(scene.site).values())
        text = f"No fresh reading of {', '.join(scene.status.estimated)}: the charge is estimated from the setpoints."
        yield Text(text, "warn" if went_silent else "plain")


def unserved(scene: Scene) -> Unserved:
    kwh, swaps, first = 0.0, 0.0, None
    for piece in scene.ahead:
        schedule, hours = piece.run.result.schedule, (piece.end - piece.start) / 3600
        kwh += hours * sum(float(shed[piece.step]) for shed in schedule.shed_kw.values())
        missed = [details["missed_swaps"] for details in schedule.details.values() if "missed_swaps" in details]
        if missed:
            swaps += float(sum(one[piece.step] for one in missed) * hours / schedule.grid.hours[piece.step])
        if first is None and max(kwh, swaps) > _NOTICEABLE:
            first = piece.start
    is_soon = first is not None and first < scene.now + scene.site.schedule.intraday.horizon.total_seconds()
    return Unserved(kwh, swaps, first, is_soon)


def plan_words(scene: Scene, run: Run) -> PlanWords:
    assert run.result.plan
    return PlanWords(scene.site, run.result.plan, run.conditions.series)


def figures(scene: Scene) -> list[Figure]:
    state, cap = scene.status.memory.tracker.state, scene.site.carbon.cap_kg_per_day
    note = "so far today" if cap is None else f"so far today; the cap is {number(cap)}"
    return [
        _setpoints(scene),
        _unserved(scene),
        _ride_through(scene),
        *_costs(scene),
        emissions(scene.site, state.co2_today_kg, note),
    ]


def _setpoints(scene: Scene) -> Figure:
    run = scene.status.memory.in_force(scene.now)
    if run is None:
        return Figure("Setpoints from", "nothing", note="no schedule covers the present", tone="bad")
    is_fallback = scene.status.memory.real_time_failed or run.source != "real_time"
    tone: Tone = "bad" if run.source == "safe_rule" else "warn" if is_fallback else "plain"
    return Figure("Setpoints from", SOURCE_NAMES[run.source], "", f"made {duration(scene.now - run.time)} ago", tone)


def _unserved(scene: Scene) -> Figure:
    if not scene.ahead:
        return Figure("Load not served", number(None), note="nothing is scheduled")
    lost = unserved(scene)
    tone: Tone = "plain" if lost.kwh <= _NOTICEABLE else "bad" if lost.is_soon else "warn"
    return Figure("Load not served", number(lost.kwh), "kWh", f"from now to {scene.clock(scene.ahead[-1].end)}", tone)


def _ride_through(scene: Scene) -> Figure:
    if (margin := scene.margin) is None:
        outages = scene.site.uncertainty.outages
        note = "not worked out for this schedule" if outages and outages.devices else "the site lists no outages"
        return Figure("Ride-through", number(None), note=note)
    unit = f"h of {margin.required_hours:g} h required"
    if margin.is_met:
        return Figure("Ride-through", _hours(margin), unit, "after the worst listed outage", "good")
    note = f"{' and '.join(margin.devices)} out: {number(margin.shortfall_kwh, 0)} kWh short"
    return Figure("Ride-through", _hours(margin), unit, note, "warn")


def _costs(scene: Scene) -> list[Figure]:
    run = scene.status.memory.plans.get(scene.today)
    if run is None:
        return [
            Figure(label, number(None), note="no plan for today") for label in ("Expected cost", "Worst case found")
        ]
    words, grid = plan_words(scene, run), run.result.schedule.grid
    span = f"planned, {scene.clock(grid.start)} to {scene.clock(grid.end)}"
    worst = (
        words.figures()[1] if words.robust else Figure("Worst case found", number(None), note="not sought", tone="warn")
    )
    return [Figure("Expected cost", number(run.result.schedule.cost, 2), scene.site.currency, span), worst]


def _hours(margin: Margin) -> str:
    """Rounded down, so that a margin that falls short never reads as met."""
    return f"{margin.required_hours:g}" if margin.is_met else f"{int(10 * margin.hours) / 10:g}"


def _outage(scene: Scene, margin: Margin) -> str:
    return f"An outage of {' and '.join(margin.devices)} at {scene.clock(margin.start)}"
