"""The C&CG subproblem: the worst case of one period under fixed decisions (Bian et al., eq. 35)."""

from collections.abc import Hashable, Sequence

import numpy as np

from forecasts.grid import Vector
from models.robust.contingency import Contingency, SearchSettings
from models.robust.operation import Operation, ScenarioCost
from models.robust.outages import Outage, distinct, divide, families, list_outages
from models.robust.period import Decisions, Period, Scenario
from models.robust.proofs import Stage

# Where a site has only so few like outages, their union is seldom cheap enough to stand for them.
_FEW = 3
# In tenths of the gap: a union that is no further above the worst single outage can still be proven as it is.
_NEAR = 3
# So many contingencies, those with the highest static bounds, are searched widely before any other rule is tried.
_SEARCHED_FIRST = 2
_MOST_TAKEN = 16


class Subproblem:
    """Covers the set of outages with contingencies, and divides a family only when its union proves too costly."""

    def __init__(self, period: Period, decisions: Decisions, settings: SearchSettings) -> None:
        self.period, self._decisions, self._settings = period, decisions, settings
        self._intact = Operation(period, decisions, (), settings.deadline)
        self._starts: list[Vector] = []
        self._searches_left = _SEARCHED_FIRST
        self._taken: set[Hashable] = set()
        self.contingencies: list[Contingency] = []

    @property
    def _dearest_single(self) -> Contingency:
        return max(
            (contingency for contingency in self.contingencies if contingency.is_single),
            key=lambda contingency: contingency.worst.cost,
        )

    @property
    def worst(self) -> ScenarioCost:
        return self._dearest_single.worst

    def take_found(self, above: float) -> list[Scenario]:
        """The dearest members above a cost that climbs have met since the last call. A family's union is no member."""
        found = [one for each in self.contingencies if each.is_single for one in (*each.found, each.worst)]
        bad = sorted((one for one in found if one.relaxed > above), key=lambda one: -one.relaxed)
        new = {one.scenario.key: one.scenario for one in bad if one.scenario.key not in self._taken}
        self._taken.update(new)
        return list(new.values())[:_MOST_TAKEN]

    @property
    def upper(self) -> float:
        return max(contingency.upper for contingency in self.contingencies)

    def search(self, starts: Sequence[Vector]) -> None:
        """Find a bad case quickly, dividing whichever family looks dearest until a single outage does, or nearly."""
        period, self._starts = self.period, list(starts)
        self._intact.estimate(starts[-1])
        if self._settings.textbook:
            groups = [[outage] for outage in list_outages(period.site.uncertainty.outages, period.conditions.grid)]
        else:
            groups = families(distinct(period.outages, period.kinds(self._decisions)), period.only_restricting)
        self._add(
            [part for group in groups for part in ([group] if len(group) > _FEW else [[one] for one in group])], None
        )
        while not (dearest := max(self.contingencies, key=lambda contingency: contingency.worst.cost)).is_single:
            single = max((one.worst.cost for one in self.contingencies if one.is_single), default=-np.inf)
            is_near = dearest.worst.cost - single <= _NEAR * self._settings.gap * abs(single)
            if np.isfinite(single) and (is_near or self._settings.deadline.passed):
                break
            self._divide(dearest)

    def solve_worst(self) -> ScenarioCost:
        """The worst known member, solved with whole modes."""
        while self.worst.values is None:
            self._dearest_single.solve_worst()
        return self.worst

    def _add(self, groups: list[list[Outage]], parent: Contingency | None) -> None:
        """A part of a family starts from the whole one's bound and worst member."""
        upper, starts = (
            (parent.upper, [*self._starts, parent.worst.scenario.shift]) if parent else (np.inf, self._starts)
        )

        def examine(place: int) -> Contingency:
            contingency = Contingency(self._intact, groups[place], upper, self._settings)
            # Out of time, one guess must do. The rest stay unexamined, and unproven.
            if place == 0 or not self._settings.deadline.passed:
                contingency.screen(starts, parent is None)
                contingency.release_solver()
            return contingency

        self.contingencies += self._settings.pool.map(examine, range(len(groups)))

    def _divide(self, contingency: Contingency) -> None:
        self.contingencies.remove(contingency)
        self._add(divide(contingency.family), contingency)

    def open_contingencies(self, threshold: float) -> list[Contingency]:
        """The contingencies not yet proven under the threshold, after dividing the families that cannot be."""
        while not self._settings.deadline.passed:
            unproven = [contingency for contingency in self.contingencies if contingency.upper > threshold]
            too_near = (self.worst.cost + threshold) / 2
            too_costly = [t for t in unproven if not t.is_single and (t.worst.cost > too_near or t.stage >= Stage.SLOW)]
            if not too_costly:
                self._put_off_searches(unproven)
                # The dearest first: its rule may serve the others too.
                return sorted(unproven, key=lambda contingency: -contingency.worst.cost)
            for contingency in too_costly:
                self._divide(contingency)
        return []

    def _put_off_searches(self, unproven: list[Contingency]) -> None:
        if all(one.stage >= Stage.SEARCH for one in unproven):
            waiting = [one for one in unproven if one.stage == Stage.SEARCH]
            waiting.sort(key=lambda one: (np.isinf(one.upper), -one.upper))
            for contingency in waiting[self._searches_left :]:
                contingency.proofs.put_off_search()
            self._searches_left = max(self._searches_left - len(waiting), 0)
