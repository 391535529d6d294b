"""A day-ahead plan in words and headline figures, for the terminal, the report and the dashboard alike."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.catalogue import stores_of
from models.schedule import DayAheadPlan, Schedule
from scheduler.operation.wording import describe_miss
from scheduler.reports.blocks import Figure, Table, Text, Tone, number

COST_NAMES = {
    "energy": "Imports less exports",
    "imbalance": "Imbalance",
    "running": "Running and throughput",
    "start": "Starts",
    "shed": "Shed load",
    "missed_swaps": "Missed swaps",
    "surplus": "Surplus",
    "peak": "Peak charge",
    "carbon": "Carbon",
    "violation": "Missed limits and targets",
}
_NOTICEABLE_SWAPS = 1e-3


def periods(grid: TimeGrid, steps: Iterable[int]) -> str:
    """Steps as times, such as "06:00-09:00, 17:00-24:00". An hour that a clock change repeats has its zone's name."""
    chosen = set(map(int, steps))
    if len(chosen) == len(grid) > 1:
        return "throughout"
    starts = sorted(t for t in chosen if t - 1 not in chosen)
    ends = sorted(t + 1 for t in chosen if t + 1 not in chosen)
    return ", ".join(f"{_clock(grid, start)}-{_clock(grid, end)}" for start, end in zip(starts, ends, strict=True))


def _clock(grid: TimeGrid, edge: int) -> str:
    moment, first = grid.local(grid.edges[edge]), grid.local(grid.start)
    days = (moment.date() - first.date()).days
    if days == 1 and f"{moment:%H:%M}" == "00:00":
        return "24:00"
    twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.strftime(f"{'%a ' if days else ''}%H:%M{' %Z' if twice else ''}")


def emissions(site: Site, kg: float, note: str) -> Figure:
    """The emissions figure. Where the site states no emission factor it is unknown, not zero."""
    if not any(getattr(one, key) for one in site.devices.values() for key in one.keys_of("emission")):
        return Figure("Emissions", number(None), note="no emission factors given")
    return Figure("Emissions", number(kg), "kg CO2", note)


def shortfalls(schedule: Schedule) -> list[Text]:
    """A sentence for each shed load, station with missed swaps, and missed limit."""
    grid, found = schedule.grid, []
    for load, shed in schedule.shed_kw.items():
        if (kwh := float(shed @ grid.hours)) > schedule.resolution_kw:
            when = periods(grid, np.flatnonzero(shed * grid.hours > schedule.resolution_kw / len(grid)))
            found.append(Text(f"{load} is short of {number(kwh)} kWh: {when}.", "bad"))
    for station, details in schedule.details.items():
        if (missed := float(np.sum(details.get("missed_swaps", 0)))) > _NOTICEABLE_SWAPS:
            found.append(Text(f"{station} misses {number(missed)} swaps.", "bad"))
    return found + [Text(describe_miss(miss), "warn") for miss in schedule.misses]


@dataclass(frozen=True)
class PlanSummary:
    site: Site
    plan: DayAheadPlan
    forecast: Mapping[str, Vector]
    kind: ClassVar[str] = "Robust day-ahead plan"
    worst_case_title: ClassVar[str] = "The worst case found"
    bounds_title: ClassVar[str] = "How the bounds closed"

    def money(self, amount: float) -> str:
        return f"{number(amount, 2)} {self.site.currency}"

    def figures(self) -> list[Figure]:
        schedule, worst, currency = self.plan.schedule, self.plan.worst_case, self.site.currency
        figures = [Figure("Expected cost", number(schedule.cost, 2), currency, "if the forecast comes true")]
        if self.plan.robust:
            figures += self._risk_figures()
            shed, when = worst.shed_kwh, "in that worst case"
        else:
            shed, when = schedule.shed_kwh, "if the forecast comes true"
        tone: Tone = "bad" if shed > schedule.resolution_kw else "plain"
        figures.append(Figure("Load shed", number(shed), "kWh", when, tone))
        return [*figures, emissions(self.site, schedule.co2_kg, "of imports, as forecast"), self._gap()]

    def _risk_figures(self) -> list[Figure]:
        worst, upper, currency = self.plan.worst_case, self.plan.bounds.upper, self.site.currency
        return [Figure("Worst case found", number(worst.cost, 2), currency, proven_limit(upper))]

    def _gap(self) -> Figure:
        gap = self.plan.bounds.gap
        percent = "unknown" if gap is None else f"{gap:.2%}"
        if self.plan.status == "optimal":
            return Figure("Gap", percent, note="within the target", tone="good")
        return Figure("Gap", percent, note="stopped at the time limit", tone="warn")

    def commitment(self) -> Table:
        schedule = self.plan.schedule
        rows: list[list[str | float]] = [
            [unit, periods(schedule.grid, np.flatnonzero(on)) or "never", float(on @ schedule.grid.hours)]
            for unit, on in schedule.commitment.items()
        ]
        return Table(["Unit", "On", "Hours"], rows)

    def commitment_in_words(self) -> list[Text]:
        return [
            Text(f"{unit} is on {when} ({hours:g} h)." if hours else f"{unit} stays off.")
            for unit, when, hours in self.commitment().rows
        ]

    def end_levels(self) -> list[Text]:
        """The targets that were chosen for stores with `end_soc: auto`."""
        choosing = [name for name, store in stores_of(self.site).items() if store.chooses_end]
        return [
            Text(f"{name} is to end at least {soc:.0%} full, as chosen by looking further ahead.")
            for name, soc in self.plan.end_soc.items()
            if name in choosing
        ]

    def cover(self) -> list[Text]:
        """What the commitment costs over the plan for the forecast alone, where that is known."""
        return []

    def costs(self) -> Table:
        totals = {COST_NAMES.get(kind, kind): float(money.sum()) for kind, money in self.plan.schedule.costs.items()}
        rows: list[list[str | float]] = [[kind, total] for kind, total in totals.items() if abs(total) >= 0.005]
        return Table(["Cost", self.site.currency], [*rows, ["Total", self.plan.schedule.cost]], decimals=2)

    def worst_case(self) -> list[Text]:
        if not self.plan.robust:
            return []
        worst, schedule = self.plan.worst_case, self.plan.schedule
        if not (events := self._events()):
            return [Text("No case was found that costs more than the forecast itself.")]
        shed = f"{number(worst.shed_kwh)} kWh of load is" if worst.shed_kwh > schedule.resolution_kw else "no load is"
        extra = worst.cost - schedule.cost
        outcome = f"That costs {self.money(abs(extra))} {'less' if extra < -0.005 else 'more'} than expected"
        return [*map(Text, events), Text(f"{outcome}, and {shed} shed.")]

    def _events(self) -> list[str]:
        worst, grid = self.plan.worst_case, self.plan.schedule.grid
        outages = [f"{name} is out {periods(grid, steps)}." for name, steps in worst.outages.items() if steps]
        return outages + [sentence for name in worst.series if (sentence := self._deviation(name))]

    def deviating_series(self) -> list[str]:
        return [name for name in self.plan.worst_case.series if self._deviation(name)]

    def _deviation(self, name: str) -> str | None:
        forecast = self.forecast[name]
        error = self.plan.worst_case.series[name] - forecast
        parts = []
        for sign, side in ((1, "above"), (-1, "below")):
            steps = np.flatnonzero(sign * error > 1e-9 * np.maximum(np.abs(forecast), 1))
            if len(steps):
                size = _size(np.abs(error[steps]), np.abs(forecast[steps]))
                parts.append(f"{size} {side} its forecast {periods(self.plan.schedule.grid, steps)}")
        return f"{name} is {'; and '.join(parts)}." if parts else None

    def proof(self) -> list[Text]:
        """Sentences on what the bounds prove, and what they do not."""
        bounds, found = self.plan.bounds, []
        if self.plan.status != "optimal":
            found.append(Text("The time limit ended the search, so a better commitment may exist.", "warn"))
        lower = self.money(-rounded_up(-bounds.lower)) if np.isfinite(bounds.lower) else None
        if not self.plan.robust:
            if lower:
                found.append(Text(f"Under the forecast, no commitment costs less than {lower}."))
            found.append(Text("Forecast errors and outages were not considered: nothing is proven for them.", "warn"))
            return found
        if bounds.upper is None:
            found.append(Text("No upper limit is proven yet: a case worse than the one found may exist.", "warn"))
        else:
            found.append(Text(self._upper_bound_in_words(self.money(rounded_up(bounds.upper)))))
        if lower:
            found.append(Text(self._lower_bound_in_words(lower)))
        caveat = (
            "This covers the members of the set only, each operated as if known in advance. Errors between or beyond "
            "the set's sizes, and an outage that comes unannounced, can cost more."
        )
        if delayed := " and ".join(self.site.start_delays):
            caveat += (
                f" The bounds are for this commitment. In operation, {delayed} may be held off or started besides."
            )
        return [*found, Text(caveat)]

    def _upper_bound_in_words(self, upper: str) -> str:
        return f"No case in the uncertainty set costs this plan more than {upper}."

    def _lower_bound_in_words(self, lower: str) -> str:
        return f"No commitment has a worst case below {lower}."


def proven_limit(upper: float | None) -> str:
    return "no upper limit is proven" if upper is None else f"proven at most {number(rounded_up(upper), 2)}"


def _size(errors: Vector, forecasts: Vector) -> str:
    if forecasts.min() < 1e-9:
        return f"up to {number(float(errors.max()))}"
    low, high = (f"{round(100 * share, 1):g}%" for share in (min(errors / forecasts), max(errors / forecasts)))
    return high if low == high else f"{low} to {high}"


def rounded_up(bound: float) -> float:
    """Round a bound up to two decimals, so that it is still a bound."""
    return math.ceil(round(100 * bound, 4)) / 100
