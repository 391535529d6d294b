"""The variables of a rule: how far each quantity moves when a component is off."""

from dataclasses import dataclass

import numpy as np

from forecasts.grid import Vector
from models.robust.rules.quantities import Quantities
from models.solving.linear import ProgramBuilder, significant


@dataclass(frozen=True)
class Responses:
    """A rule's coefficients: at the largest error in a direction, a quantity moves by `scale * (rise - fall)`.

    There is one entry per such pair. Direction `2k` is component `k` going down, and `2k + 1` is it going up.
    """

    quantity: Vector
    direction: Vector
    scale: Vector
    rise: Vector
    fall: Vector
    cost: Vector
    """Per direction, the variable for the change in cost."""

    def pushing(self, entries: Vector, side: float) -> tuple[Vector, Vector]:
        """The variables that move quantities up (side 1) or down (side -1), with their weights."""
        scale = self.scale[entries]
        return np.where(side * scale > 0, self.rise[entries], self.fall[entries]), abs(scale)


def add_responses(
    builder: ProgramBuilder, quantities: Quantities, reach: Vector, responders: list[Vector]
) -> Responses:
    """Add the responses. `reach` is each direction's largest error, `responders[k]` the columns for component `k`."""
    limit = np.where(reach, np.inf, 0)
    cost = builder.columns(len(reach), -limit, limit)
    entries = [
        part
        for component, columns in enumerate(responders)
        if reach[2 * component : 2 * component + 2].any()
        for part in _respond(builder, quantities, component, columns, reach, cost)
    ]
    quantity, direction, scale, rise, fall = (np.concatenate([(), *(part[i] for part in entries)]) for i in range(5))
    return Responses(quantity.astype(int), direction.astype(int), scale, rise.astype(int), fall.astype(int), cost)


def _forms(quantities: Quantities, causes: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """Group the quantities that move in proportion, such as a store's levels in all later steps, into one form.

    Returns the quantities that move, each one's form and scale, and each form's dependence on the `causes`.
    """
    # SciPy's own slicing would take longer than all the rest.
    effects, counts = quantities.effects, np.diff(quantities.effects.indptr)[causes]
    entries = np.repeat(effects.indptr[causes] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    touched, place = np.unique(effects.indices[entries], return_inverse=True)
    dense = np.zeros((len(touched), len(causes)))
    dense[place, np.repeat(np.arange(len(causes)), counts)] = effects.data[entries]
    scale = dense[np.arange(len(dense)), (dense != 0).argmax(axis=1)]
    normal = dense / scale[:, None]
    numbers: dict[bytes, int] = {}
    form = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in significant(normal, 11)], int)
    return touched, form, scale, normal[np.unique(form, return_index=True)[1]]


def _respond(
    builder: ProgramBuilder, quantities: Quantities, component: int, columns: Vector, reach: Vector, cost: Vector
) -> list[tuple[Vector, ...]]:
    error = len(quantities.is_free) + component
    touched, form, scale, slopes = _forms(quantities, np.append(columns, error))
    count, lower, upper = len(slopes), quantities.lower[touched], quantities.upper[touched]
    is_held = np.bincount(form, lower == upper, count) > 0
    # A column is listed even with no limits, as its price may be uncertain.
    is_listed = ~is_held[form] & (np.isfinite(lower) | np.isfinite(upper) | np.isin(touched, columns))
    moves = np.bincount(form, is_listed, count) > 0
    own = form[np.searchsorted(touched, columns)]
    is_derived = is_held | moves
    is_derived[own] = False
    derived, cause = np.nonzero(weights := slopes[is_derived, :-1])
    entries: list[tuple[np.ndarray, ...]] = []
    for direction in 2 * component + np.flatnonzero(reach[2 * component : 2 * component + 2]):
        rise, fall = (builder.columns(count, upper=np.where(moves, np.inf, 0)) for _ in range(2))
        given, charge = -reach[direction] * slopes[is_derived, -1], reach[direction] * quantities.cost[error]
        rows, cost_row = builder.rows(len(given), given, given), builder.rows(1, charge, charge)
        builder.add(cost_row, cost[direction], 1)
        for variables, sign in ((rise, 1), (fall, -1)):
            builder.add(rows[derived], variables[own[cause]], sign * weights[derived, cause])
            builder.add(rows, variables[is_derived], -sign)
            builder.add(cost_row, variables[own], -sign * quantities.cost[columns])
        listed = form[is_listed]
        directions = np.full(len(listed), direction)
        entries.append((touched[is_listed], directions, scale[is_listed], rise[listed], fall[listed]))
    return entries
