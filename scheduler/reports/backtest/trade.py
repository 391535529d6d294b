"""The trade between cost and shed load as a chart, as tables, as JSON and in words."""

import math
from dataclasses import asdict
from typing import Any

from scheduler.backtest.intervals import FEWEST_EFFECTS, Estimate, highest_unseen_share
from scheduler.backtest.replay import POLICIES
from scheduler.backtest.sample import Sample
from scheduler.backtest.trade import Point, Trade
from scheduler.reports.blocks import Chart, Table, Text, Trace, number

_NO_SAMPLE = "This is one course of events, so it has no intervals. --sample N draws many outages for all policies."


def trade_json(trade: Trade) -> dict[str, Any]:
    sample = trade.sample
    return {
        "sample": sample
        and {"seed": sample.seed, "draws": sample.draws, "outages": sample.outages, "episodes": len(sample.episodes)},
        "points": [_point_json(point) for point in trade.points],
        "differences": [asdict(difference) for difference in trade.differences],
    }


def _point_json(point: Point) -> dict[str, Any]:
    fit = point.fit
    return {
        "name": point.name,
        "policy": point.replay.policy,
        "coverage": fit and fit.coverage,
        "fit": fit and {"from": str(fit.first), "to": str(fit.last), "days": fit.days, "reached": fit.reached},
        "cost": asdict(point.cost),
        "shed_kwh": asdict(point.shed_kwh),
        "episodes_shedding": point.episodes_shedding,
        "proven_share": point.replay.proven_share,
    }


def trade_chart(trade: Trade, currency: str) -> Chart:
    fitted = [point.name for point in trade.points if point.fit]
    traces = [
        Trace(
            point.name,
            [point.shed_kwh.mean],
            [point.cost.mean],
            "points",
            len(POLICIES) + fitted.index(point.name) if point.fit else POLICIES.index(point.replay.policy),
            x_limits=[_limits(point.shed_kwh)],
            y_limits=[_limits(point.cost)],
        )
        for point in trade.points
    ]
    most_kwh = max(1.0, *(_limits(point.shed_kwh)[1] for point in trade.points))
    note = f"Lower and further left is better. {'Bars are 95% intervals.' if trade.sample else _NO_SAMPLE}"
    x_range = (-0.04 * most_kwh, 1.06 * most_kwh)
    return Chart("", f"cost, {currency}", traces, x_title="load shed, kWh", x_range=x_range, note=note)


def points_table(trade: Trade, currency: str) -> Table:
    header = ["Policy", *_headings(trade, currency), *["Episodes that shed"] * bool(trade.sample), "Proven, %"]
    has_fits = any(point.fit for point in trade.points)
    rows = [
        [
            point.name,
            *_cells(trade, point.cost, point.shed_kwh),
            *[point.episodes_shedding] * bool(trade.sample),
            percent(point.replay.proven_share),
            *[percent(point.fit.reached) if point.fit else None] * has_fits,
        ]
        for point in trade.points
    ]
    return Table([*header, *["Days in the set, %"] * has_fits], rows)


def differences_table(trade: Trade, currency: str) -> Table:
    header = ["Policy", "Less", *_headings(trade, currency), *["Episodes that differ"] * bool(trade.sample)]
    rows = [
        [one.name, one.other, *_cells(trade, one.cost, one.shed_kwh), *[one.episodes_differing] * bool(trade.sample)]
        for one in trade.differences
    ]
    return Table(header, rows)


def explanations(trade: Trade) -> list[Text]:
    """What the figures are of."""
    texts = []
    if sample := trade.sample:
        texts.append(
            f"Means for the period over {_count(sample.draws, 'draw')} of its outages with seed {sample.seed}: "
            f"{_count(sample.outages, 'outage')} in {_count(len(sample.episodes), 'episode')}, the same for all "
            "policies. An episode is one outage, or several close together. Intervals are for the chance of outages "
            "alone, and not for other weather or prices."
        )
    if fit := next((point.fit for point in trade.points if point.fit), None):
        texts.append(f"The set at each coverage is fitted on {fit.days} days from {fit.first} to {fit.last}.")
    return [Text(text) for text in texts]


def cautions(trade: Trade) -> list[str]:
    """Where the sample is too small for what its intervals claim."""
    if not (sample := trade.sample):
        return []
    if not (episodes := len(sample.episodes)):
        return ["No outage was drawn, so there are no intervals. Ask for more with --sample."]
    texts = [
        f"{point.name}: {_count(point.fallbacks, 'job')} failed and fell back in the sample's outages."
        for point in trade.points
        if point.fallbacks
    ]
    if episodes < FEWEST_EFFECTS:
        texts.append(
            f"With {_count(episodes, 'episode')} of outages, all intervals may be too narrow. "
            f"They need at least {FEWEST_EFFECTS}: ask for more with --sample."
        )
    return texts + _cautions_on_shed_load(trade, sample)


def percent(share: float | None) -> float | None:
    """Rounded down, so that 100 means all."""
    return None if share is None else math.floor(100 * share + 1e-9)


def _cautions_on_shed_load(trade: Trade, sample: Sample) -> list[str]:
    episodes = len(sample.episodes)
    rare = f"With 95% confidence, fewer than {number(100 * highest_unseen_share(episodes), 1)}% of episodes do"
    spared = [point.name for point in trade.points if not point.episodes_shedding]
    few = [point for point in trade.points if 0 < (point.episodes_shedding or 0) < FEWEST_EFFECTS]
    if len(spared) == len(trade.points):
        return [
            f"No outage added shed load under any policy. {rare}. The sample cannot tell how much those would shed, "
            "or which policy is safer in an outage."
        ]
    texts = []
    if spared:
        texts.append(
            f"{', '.join(spared)}: no outage added shed load. {rare}. "
            "The upper limit takes such an episode to shed as much as the other policies' did on average."
        )
    if few:
        counts = ", ".join(f"{point.episodes_shedding} under {point.name}" for point in few)
        texts.append(
            f"Few of the {episodes} episodes shed load ({counts}). Below {FEWEST_EFFECTS}, an interval of shed load "
            "is rough, since a rare and far worse outage may be missing."
        )
    return texts


def _headings(trade: Trade, currency: str) -> list[str]:
    interval = ["95% interval"] * bool(trade.sample)
    return [f"Cost, {currency}", *interval, "Shed, kWh", *interval]


def _cells(trade: Trade, *estimates: Estimate) -> list[str | float]:
    cells: list[str | float] = []
    for one in estimates:
        decimals = 0 if max(map(abs, _limits(one))) >= 10 else 2
        limits = (number(one.low, decimals), "to", number(one.high, decimals))
        interval = "unknown" if one.low is None else "\N{NO-BREAK SPACE}".join(limits)
        cells += [round(one.mean, decimals), *[interval] * bool(trade.sample)]
    return cells


def _limits(estimate: Estimate) -> tuple[float, float]:
    low, high = (estimate.mean if limit is None else limit for limit in (estimate.low, estimate.high))
    return low, high


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
