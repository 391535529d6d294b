"""A secure plan in words. Its bounds are on the expected cost plus the worst loss, and are no worst-case cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from config.site import Site
from forecasts.grid import Vector
from models.schedule import DayAheadPlan, Loss
from scheduler.reports.blocks import Figure, Text, Tone, number
from scheduler.reports.day_ahead.summary import PlanSummary, proven_limit, rounded_up

_LOSSES = {
    "shed": "shed load",
    "missed_swaps": "missed swaps",
    "violation": "missed limits",
    "surplus": "energy that nothing can take",
}


def summarise(site: Site, plan: DayAheadPlan, forecast: Mapping[str, Vector]) -> PlanSummary:
    """The summary for the objective that the plan was made for, which the site file may no longer have."""
    return PlanSummary(site, plan, forecast) if plan.loss is None else SecureSummary(site, plan, forecast, plan.loss)


@dataclass(frozen=True)
class SecureSummary(PlanSummary):
    loss: Loss
    kind: ClassVar[str] = "Secure day-ahead plan"
    worst_case_title: ClassVar[str] = "Load at risk"
    bounds_title: ClassVar[str] = "Bounds on the expected cost plus the worst loss"

    def _is_nothing(self, loss: float | None) -> bool:
        return loss is not None and loss <= self.plan.bounds.negligible

    @property
    def _cover_cost(self) -> float | None:
        alone = self.plan.deterministic_cost
        return None if alone is None else self.plan.schedule.cost - alone

    def _risk_figures(self) -> list[Figure]:
        loss, currency = self.loss, self.site.currency
        note, tone = proven_limit(loss.proven), self._tone
        note = "proven for the whole set" if self._is_nothing(loss.proven) else note
        return [Figure("Worst loss found", number(loss.found, 2), currency, note, tone)]

    def figures(self) -> list[Figure]:
        *figures, emissions, gap = super().figures()
        if self.plan.schedule.commitment and (cost := self._cover_cost) is not None:
            figures.append(Figure("Cost of cover", number(cost, 2), self.site.currency, "over the deterministic plan"))
        return [*figures, emissions, gap]

    @property
    def _tone(self) -> Tone:
        return "good" if self._is_nothing(self.loss.proven) else "warn" if self._is_nothing(self.loss.found) else "bad"

    def cover(self) -> list[Text]:
        if not self.plan.schedule.commitment:
            return []
        if (cost := self._cover_cost) is None:
            return [Text("The deterministic plan was not solved in time, so the cost of cover is not known.")]
        alone = f"the deterministic plan, which costs {self.money(self.plan.schedule.cost - cost)}"
        if cost < 0.005:
            return [Text(f"If the forecast comes true, this costs no more than {alone}.")]
        return [Text(f"If the forecast comes true, this costs {self.money(cost)} more than {alone}.")]

    def worst_case(self) -> list[Text]:
        if self._is_nothing(self.loss.proven):
            return [Text("None: in every case of the uncertainty set, all load can be served within the limits.")]
        if self._is_nothing(self.loss.found):
            return [Text("No case was found that loses load or misses a limit, but one may exist.", "warn")]
        worst, events = self.plan.worst_case, self._events()
        is_shed = worst.shed_kwh > self.plan.schedule.resolution_kw
        shed = f"{number(worst.shed_kwh)} kWh of load is shed" if is_shed else "no load is shed"
        parts = [f"{self.money(money)} for {_LOSSES[kind]}" for kind, money in self.loss.parts.items()]
        outcome = f"In the worst case found, {shed}. The loss is {' and '.join(parts) or self.money(self.loss.found)}."
        return [Text(outcome, "bad"), *map(Text, events or ["That case is the forecast itself."])]

    def deviating_series(self) -> list[str]:
        """Where nothing is lost, the member that stands for the worst case is no worse than any other."""
        return [] if self._is_nothing(self.loss.found) else super().deviating_series()

    def _upper_bound_in_words(self, upper: str) -> str:
        assert self.loss.proven is not None
        most = (
            "anything"
            if self._is_nothing(self.loss.proven)
            else f"more than {self.money(rounded_up(self.loss.proven))}"
        )
        return (
            f"No case in the uncertainty set loses {most}, so the expected cost plus the worst loss is at most {upper}."
        )

    def _lower_bound_in_words(self, lower: str) -> str:
        return (
            f"No commitment has an expected cost plus worst loss below {lower}. Neither bound limits the day's bill: "
            "loss leaves out what more energy would cost, end targets and carbon caps."
        )
