"""Where a store or a swap station ends the horizon."""

from models.conditions import Conditions, Target
from models.polynomial import Expression
from models.scope import Ports, Scope


def build(scope: Scope, final_kwh: Expression, default_kwh: float) -> Ports:
    """final + shortfall >= target.

    The site file's target is missed at the violation price, which is money. A target in the conditions only steers.
    """

    def target(conditions: Conditions) -> Target:
        return conditions.targets.get(scope.name, Target(default_kwh, 0.0))

    kwh = scope.input(lambda conditions: target(conditions).kwh)
    shortfall_price = scope.input(lambda conditions: target(conditions).shortfall_price)
    excess_value = scope.input(lambda conditions: target(conditions).excess_value)
    is_binding = scope.input(lambda conditions: scope.name not in conditions.targets)
    shortfall = scope.total("shortfall")
    scope.constrain("end_target", [final_kwh + shortfall >= kwh])
    return Ports(
        costs={"violation": scope.at_end(scope.site.price_of_violation * is_binding * shortfall)},
        misses={"end_target": scope.at_end(shortfall)},
        steering=shortfall_price * shortfall - excess_value * (final_kwh + shortfall - kwh),
    )
