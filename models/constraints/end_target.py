"""Where a store or a swap station ends the horizon."""

from models.block import Block, Expression, Ports, Recipe
from models.conditions import Conditions, Target


def build(block: Block, final_kwh: Expression, default_kwh: float | Recipe) -> Ports:
    """final + shortfall >= target.

    The site file's target is missed at the violation price, which is money. A target in the conditions only steers.
    """

    def target(conditions: Conditions) -> Target:
        if conditions.loss_only:
            return Target(0.0, 0.0)
        kwh = default_kwh(conditions) if callable(default_kwh) else default_kwh
        return conditions.targets.get(block.name, Target(kwh, 0.0))

    kwh = block.input(lambda conditions: target(conditions).kwh)
    shortfall_price = block.input(lambda conditions: target(conditions).shortfall_price)
    excess_value = block.input(lambda conditions: target(conditions).excess_value)
    is_binding = block.input(lambda conditions: block.name not in conditions.targets and not conditions.loss_only)
    shortfall = block.total("shortfall")
    block.constrain("end_target", [final_kwh + shortfall >= kwh])
    return Ports(
        costs={"violation": block.at_end(block.site.price_of_violation * is_binding * shortfall)},
        misses={"end_target": block.at_end(shortfall)},
        steering=shortfall_price * shortfall - excess_value * (final_kwh + shortfall - kwh),
    )
