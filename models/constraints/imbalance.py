"""The settlement of a supply's nomination, and of what deviates from it."""

import numpy as np

from config.devices import Traded
from config.tariffs import Imbalance
from forecasts.grid import Vector
from models.block import Block, PerStep, Recipe, range_of
from models.conditions import Conditions


def nominated_kw(name: str, conditions: Conditions) -> Vector:
    """The nominated net import, and 0 in the steps that have none."""
    return np.nan_to_num(conditions.nomination.get(name, np.zeros(len(conditions.grid))))


def is_nominated(name: str, conditions: Conditions) -> Vector:
    return ~np.isnan(conditions.nomination.get(name, np.full(len(conditions.grid), np.nan)))


def costs(block: Block, supply: Traded, bought: PerStep, sold: PerStep, most_bought: Recipe) -> dict[str, PerStep]:
    """import - export = nomination + short - long. A step with no nomination pays for what flows."""
    name, prices = block.name, supply.imbalance
    assert prices
    applies = block.inputs(lambda conditions: is_nominated(name, conditions))
    bought_ahead = block.inputs(lambda conditions: np.maximum(nominated_kw(name, conditions), 0))
    sold_ahead = block.inputs(lambda conditions: np.maximum(-nominated_kw(name, conditions), 0))
    free = block.inputs(lambda conditions: ~is_nominated(name, conditions))
    short, long = block.variables("short"), block.variables("long")
    deviations = [applies[t] * (bought[t] - sold[t]) - bought_ahead[t] + sold_ahead[t] for t in block.steps]
    block.constrain("imbalance", (short[t] - long[t] == deviations[t] for t in block.steps))
    if _may_cross(prices):
        _never_both(block, supply, prices, short, long, most_bought)

    spent = block.energy([bought_ahead[t] + free[t] * bought[t] for t in block.steps], block.value(supply.import_price))
    earned = block.energy([sold_ahead[t] + free[t] * sold[t] for t in block.steps], block.value(supply.export_price))
    charged = block.energy(short, block.value(prices.buy_price))
    credited = block.energy(long, block.value(prices.sell_price))
    return {
        "energy": [spent[t] - earned[t] for t in block.steps],
        "imbalance": [charged[t] - credited[t] for t in block.steps],
    }


def _may_cross(prices: Imbalance) -> bool:
    """Whether selling may pay more than buying costs. The schema rules that out for two numbers."""
    buy, sell = prices.buy_price, prices.sell_price
    return buy != sell and (isinstance(buy, str) or isinstance(sell, str))


def _never_both(
    block: Block, supply: Traded, prices: Imbalance, short: PerStep, long: PerStep, most_bought: Recipe
) -> None:
    """A live feed or a member of the set may cross the prices. Being short and long at once would then earn money."""
    name = block.name

    def selling_pays_more(conditions: Conditions) -> Vector:
        crossed = range_of(prices.sell_price, conditions)[1] > range_of(prices.buy_price, conditions)[0]
        return crossed & is_nominated(name, conditions)

    def room(conditions: Conditions, limit: Vector, side: int) -> Vector:
        return np.maximum(limit - side * nominated_kw(name, conditions), 0) * is_nominated(name, conditions)

    most_short = block.inputs(lambda conditions: room(conditions, most_bought(conditions), 1))
    most_long = block.inputs(lambda conditions: room(conditions, range_of(supply.export_kw, conditions)[1], -1))
    is_short, is_long = block.either("is_short", matters=selling_pays_more)
    block.constrain("short_mode", (short[t] <= most_short[t] * is_short[t] for t in block.steps))
    block.constrain("long_mode", (long[t] <= most_long[t] * is_long[t] for t in block.steps))
