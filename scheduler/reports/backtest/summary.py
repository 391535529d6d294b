"""A finished study as JSON, as tables and in words."""

from collections import Counter
from dataclasses import asdict, dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

from scheduler.backtest.replay import Policy, Replay
from scheduler.backtest.study import Study
from scheduler.backtest.trade import Trade
from scheduler.reports.backtest.trade import cautions, percent, trade_json
from scheduler.reports.blocks import Table, Text, number
from scheduler.simulation.faults import FaultKind

_WORST_DAYS = 5
_HINDSIGHT_IS_SPARED = (
    "hindsight is the model's optimum for a plant with no unreported faults. It is no bound here, and the cost above "
    "it includes what the faults themselves cost."
)
TOTALS = ("shed_kwh", "missed_swaps", "starts", "co2_kg")


def share_above(cost: float, least: float) -> float | None:
    return (cost - least) / abs(least) if abs(least) > 1e-9 * abs(cost) else None


@dataclass(frozen=True)
class Results:
    study: Study
    trade: Trade
    warnings: tuple[str, ...] = ()

    @cached_property
    def replays(self) -> dict[Policy, Replay]:
        """Of each policy with the site's own set, and with none of a sample's outages."""
        return {point.replay.policy: point.replay for point in self.trade.points if not point.fit}

    @property
    def adds_to_summary(self) -> bool:
        """Whether the trade has figures that the summary lacks."""
        return bool(self.trade.sample) or any(point.fit for point in self.trade.points)

    @property
    def subtitle(self) -> str:
        study, days, outages = self.study, len(self.study.days), len(self.study.failures)
        faults = len(study.faults)
        misbehaviour = f", {faults or 'no'} unreported fault{'s' * (faults != 1)}" if study.misbehaviour else ""
        sample = f", and then a sample of {self.trade.sample.outages:,}" if self.trade.sample else ""
        return (
            f"Backtest from {study.first} to {study.last}: {days} day{'s' * (days != 1)}, "
            f"{outages or 'no'} outage{'s' * (outages != 1)}{sample}{misbehaviour}"
        )

    @property
    def baseline(self) -> Replay | None:
        return self.replays.get("hindsight")

    def above_hindsight(self, replay: Replay) -> float | None:
        """A policy's cost above hindsight's, as a fraction of that."""
        return share_above(replay.cost, self.baseline.cost) if self.baseline else None

    def to_json(self) -> dict[str, Any]:
        study = self.study
        return {
            "policies": {policy: self._policy_json(replay) for policy, replay in self.replays.items()},
            "from": str(study.first),
            "to": str(study.last),
            "currency": study.site.currency,
            "outages": [{"device": one.device, **self._period_json(one.start, one.end)} for one in study.failures],
            "misbehaviour": self._misbehaviour_json(),
            "trade": trade_json(self.trade),
            "warnings": [*self.warnings, *(remark.text for remark in self.remarks())],
        }

    def summary(self) -> Table:
        header = ["Policy", f"Cost, {self.study.site.currency}", "Above hindsight, %", "Shed, kWh", "Missed swaps"]
        header += ["Starts", "CO2, kg", "Recommits", "Proven, %"]
        rows: list[list[Any]] = []
        for policy, replay in self.replays.items():
            above = self.above_hindsight(replay)
            amounts = [round(replay.total(name), 1) for name in TOTALS]
            plans = [replay.count("recommits"), percent(replay.proven_share)]
            rows.append([policy, replay.cost, above and round(100 * above, 2), *amounts, *plans])
        only_if_any = (2, 4, 7)  # above hindsight, missed swaps and recommits
        shown = [at for at in range(len(header)) if at not in only_if_any or any(row[at] for row in rows)]
        return Table([header[at] for at in shown], [[row[at] for at in shown] for row in rows])

    def breakdown(self) -> Table:
        costs = {policy: replay.costs for policy, replay in self.replays.items()}
        kinds = dict.fromkeys(kind for one in costs.values() for kind, cost in one.items() if abs(cost) >= 0.005)
        rows: list[list[Any]] = [
            [kind.replace("_", " "), *(round(one.get(kind, 0.0), 2) for one in costs.values())] for kind in kinds
        ]
        return Table([f"Cost, {self.study.site.currency}", *costs], rows)

    def worst_days(self, replay: Replay) -> list[int]:
        """The numbers of the days that cost most above hindsight, or without hindsight that cost most."""
        least = self.baseline.days if self.baseline and replay is not self.baseline else None
        loss = [day.cost - (least[at].cost if least else 0.0) for at, day in enumerate(replay.days)]
        return sorted(range(len(loss)), key=lambda at: -loss[at])[:_WORST_DAYS]

    def worst_days_table(self, count: int = _WORST_DAYS) -> Table:
        rows: list[list[Any]] = []
        for policy, replay in self.replays.items():
            for at in self.worst_days(replay)[:count] if policy != "hindsight" or len(self.replays) == 1 else ():
                day, least = replay.days[at], self.baseline.days[at].cost if self.baseline else None
                rows.append([policy, str(day.day), day.cost, least, round(day.shed_kwh, 1), self._out_on(day.day)])
        header = ["Policy", "Day", f"Cost, {self.study.site.currency}", "Hindsight", "Shed, kWh", "Out"]
        shown = [0, 1, 2, *[3] * bool(self.baseline), 4, *[5] * bool(self.study.failures)]
        return Table([header[at] for at in shown], [[row[at] for at in shown] for row in rows])

    def outages_table(self) -> Table:
        return Table(
            ["Device", "From", "Hours"],
            [
                [one.device, f"{self._local(one.start):%Y-%m-%d %H:%M}", round((one.end - one.start) / 3600, 1)]
                for one in self.study.failures
            ],
        )

    def faults_table(self) -> Table:
        """For each kind, how many faults the misbehaving plant had within the study's days, and on which devices."""
        study, faults, rows = self.study, self.study.faults, list[list[Any]]()
        for kind in FaultKind:
            if own := [one for one in faults if one.kind is kind]:
                hours = sum(min(one.end, study.end) - max(one.start, study.start) for one in own) / 3600
                rows.append([str(kind), len(own), round(hours, 1), ", ".join(sorted({one.device for one in own}))])
        return Table(["Fault", "Count", "Hours", "Devices"], rows)

    def remarks(self) -> list[Text]:
        """Warnings about what hindsight was spared, failed jobs, time limits, a short reserve and a small sample."""
        remarks = [_HINDSIGHT_IS_SPARED] if self.study.misbehaviour and self.baseline else []
        for policy, replay in ((point.name, point.replay) for point in self.trade.points):
            if failed := replay.count("fallbacks"):
                day = next(day for day in replay.days if day.first_failure)
                remarks.append(
                    f"{policy}: {failed} jobs failed and fell back. The first, on {day.day}: {day.first_failure}"
                )
            if late := replay.count("plans_at_time_limit"):
                remarks.append(
                    f"{policy}: {late} of {replay.count('plans')} plans stopped at their time limit, "
                    "so the figures may differ a little from run to run."
                )
            if short := replay.count("short_of_reserve"):
                share = number(100 * short / replay.count("dispatches"), 1)
                remarks.append(f"{policy}: the ride-through reserve was short in {share}% of the real-time runs.")
        return [Text(remark, "warn") for remark in (*remarks, *cautions(self.trade))]

    def _policy_json(self, replay: Replay) -> dict[str, Any]:
        return {
            "cost": replay.cost,
            **{name: round(replay.total(name), 4) + 0 for name in TOTALS},
            **{event: replay.count(event) for event in ("recommits", "fallbacks", "plans", "plans_at_time_limit")},
            "proven_share": replay.proven_share,
            "above_hindsight": self.above_hindsight(replay),
            "costs": replay.costs,
            "worst_days": [str(replay.days[at].day) for at in self.worst_days(replay)],
            "days": [{**asdict(day), "day": str(day.day), "cost": day.cost} for day in replay.days],
        }

    def _misbehaviour_json(self) -> dict[str, Any] | None:
        if not (misbehaviour := self.study.misbehaviour):
            return None
        faults = self.study.faults
        return {
            "seed": misbehaviour.seed,
            "counts": dict.fromkeys(misbehaviour.kinds, 0) | Counter(one.kind for one in faults),
            "faults": [
                {"device": one.device, "kind": one.kind, **self._period_json(one.start, one.end)} for one in faults
            ],
        }

    def _period_json(self, start: float, end: float) -> dict[str, str]:
        return {"start": self._local(start).isoformat(), "end": self._local(end).isoformat()}

    def _local(self, moment: float) -> datetime:
        return datetime.fromtimestamp(moment, self.study.site.zone)

    def _out_on(self, day: date) -> str:
        failures = self.study.failures
        touching = (one for one in failures if self._local(one.start).date() <= day <= self._local(one.end - 1).date())
        return ", ".join(dict.fromkeys(one.device for one in touching))
