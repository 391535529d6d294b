"""The worst case of one period under settled decisions (Bian et al., eq. 35)."""

from collections.abc import Sequence

import numpy as np

from forecasts.grid import Vector
from models.robust.operation import Operation, Outcome
from models.robust.outages import Outage, distinct, divide, families, list_outages
from models.robust.period import Decisions, Period
from models.robust.threat import Effort, Threat

# The union of so few outages is seldom cheap enough to stand for them.
_FEW = 3


class Subproblem:
    """Covers the set of outages with threats, and divides a family only when its union proves too costly."""

    def __init__(self, period: Period, decisions: Decisions, effort: Effort) -> None:
        self._period, self._decisions, self._effort = period, decisions, effort
        self._intact = Operation(period, decisions, (), effort.deadline)
        self._starts: list[Vector] = []
        self.threats: list[Threat] = []

    @property
    def _dearest_single(self) -> Threat:
        return max((threat for threat in self.threats if threat.is_single), key=lambda threat: threat.worst.cost)

    @property
    def worst(self) -> Outcome:
        return self._dearest_single.worst

    @property
    def upper(self) -> float:
        return max(threat.upper for threat in self.threats)

    def search(self, starts: Sequence[Vector]) -> None:
        """Find a bad case quickly, dividing whichever family looks dearest until a single outage does."""
        period, self._starts = self._period, list(starts)
        self._intact.estimate(starts[-1])
        if self._effort.textbook:
            groups = [[outage] for outage in list_outages(period.site.uncertainty.outages, period.conditions.grid)]
        else:
            groups = families(distinct(period.outages, period.kinds(self._decisions)), period.only_restricting)
        self._add(groups, np.inf)
        while not (dearest := max(self.threats, key=lambda threat: threat.worst.cost)).is_single:
            if self._effort.deadline.passed and any(t.is_single and np.isfinite(t.worst.cost) for t in self.threats):
                break
            self._divide(dearest)
        self.settle()

    def settle(self) -> Outcome:
        """The worst known member, solved with whole modes."""
        while self.worst.values is None:
            self._dearest_single.settle()
        return self.worst

    def _add(self, groups: list[list[Outage]], upper: float) -> None:
        groups = [part for group in groups for part in ([group] if len(group) > _FEW else [[one] for one in group])]

        def examine(place: int) -> Threat:
            threat = Threat(self._intact, groups[place], upper, self._effort)
            # Out of time, one guess must do. The rest stay unexamined, and unproven.
            if place == 0 or not self._effort.deadline.passed:
                threat.look(self._starts)
                threat.rest()
            return threat

        self.threats += self._effort.pool.map(examine, range(len(groups)))

    def _divide(self, threat: Threat) -> None:
        self.threats.remove(threat)
        self._add(divide(threat.family), threat.upper)

    def open_threats(self, threshold: float) -> list[Threat]:
        """Those not yet proven under the threshold, after dividing the families that have no hope of it."""
        while not self._effort.deadline.passed:
            unproven = [threat for threat in self.threats if threat.upper > threshold]
            too_near = (self.worst.cost + threshold) / 2
            hopeless = [t for t in unproven if not t.is_single and (t.worst.cost > too_near or not t.attempts)]
            if not hopeless:
                return unproven
            for threat in hopeless:
                self._divide(threat)
        return []
