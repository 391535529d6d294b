"""A site's model compiled to matrices, ready to take any conditions."""

from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import astuple
from threading import Lock
from typing import Any

import numpy as np
import pyomo.environ as pyo

from config.site import Site
from forecasts.grid import TimeGrid, Vector
from models.block import Dimension, Options, Role, ranges_in
from models.conditions import Conditions
from models.factory import SiteModel, build_model
from models.solving.linear import LinearProgram
from models.solving.polynomial import PolynomialMatrix
from models.solving.scaling import Base
from models.solving.standard_form import bounds_of, cost_of, require_linear_components, rows_of

# An element, one of the dictionaries of its ports, and a key of that dictionary.
Output = tuple[str, str, str]
# Below this many base units a value is the solver's rounding, as is all beyond this many digits.
_NOISE, _DIGITS = 1e-8, 11
_CACHE_SIZE = 24
_cache: OrderedDict[object, "Program"] = OrderedDict()
_cache_lock = Lock()


def compile_site(site: Site, grid: TimeGrid, options: Options) -> "Program":
    """The site's program, cached. Of the grid only the steps' lengths count, so a rolling horizon reuses one."""
    hours = tuple(grid.hours.tolist())
    key = (site.model_dump_json(exclude={"feeds", "uncertainty", "schedule"}), hours, options)
    with _cache_lock:
        _cache[key] = _cache.pop(key) if key in _cache else Program(site, build_model(site, hours, options))
        if len(_cache) > _CACHE_SIZE:
            _cache.popitem(last=False)
        return _cache[key]


def forget_compiled() -> None:
    with _cache_lock:
        _cache.clear()


class Program:
    """A site's model as matrices that depend on its inputs. Each row is `expression <= 0` or `expression == 0`."""

    def __init__(self, site: Site, model: SiteModel) -> None:
        require_linear_components(model.pyomo)
        self.site = site
        groups = model.registry.variables
        variables = [variable for group in groups.values() for variable in group.items]
        column_of = {id(variable): column for column, variable in enumerate(variables)}
        parameters = [parameter for items, _ in model.registry.inputs for parameter in items]
        input_of = {id(parameter): position for position, parameter in enumerate(parameters)}

        self.columns = {key: np.array([column_of[id(item)] for item in group.items]) for key, group in groups.items()}
        self.roles = np.array([group.role for group in groups.values() for _ in group.items])
        self.steps = np.array([step for group in groups.values() for step in group.steps])
        self.series_inputs = {
            name: np.array([input_of[id(item)] for item in items]) for name, items in model.registry.series.items()
        }
        self.failure_only_restricts = {name: ports.failure_only_restricts for name, ports in model.elements.items()}
        self._recipes = [(len(items), recipe) for items, recipe in model.registry.inputs]
        # The per-unit base follows the conditions, so it travels as the last two inputs.
        self._recipes.append((2, lambda conditions: astuple(Base.of(site, ranges_in(conditions)))))
        self._lower, self._upper, integer = np.array([bounds_of(variable) for variable in variables], float).T.copy()
        self._integer = integer.astype(bool)
        dimensions = [group.dimension for group in groups.values() for _ in group.items]
        self._dimensions = np.where(self._integer, Dimension.NUMBER, dimensions)

        constraints = model.pyomo.component_data_objects(pyo.Constraint, active=True)
        rows = [(id(constraint), *row) for constraint in constraints for row in rows_of(constraint)]
        places: dict[int, list[int]] = defaultdict(list)
        for place, (constraint_id, _, _) in enumerate(rows):
            places[constraint_id].append(place)
        self._is_equality = np.array([is_equality for _, _, is_equality in rows], bool)
        self.defining_rows = np.full(len(variables), -1)
        for state, constraint in model.registry.definitions:
            if not (own := places[id(constraint)]) or not self._is_equality[own[0]]:
                raise ValueError(f"{constraint.name} defines a state, so it must stay an active equation")
            self.defining_rows[column_of[id(state)]] = own[0]
        pairs = [[self.columns[state], self.columns[cover]] for state, cover in model.registry.states.items()]
        self.states = np.array(pairs, int) if pairs else np.zeros((0, 2, 0), int)
        """Per state, its columns and those of its cover."""
        self.constraints = PolynomialMatrix((expression for _, expression, _ in rows), column_of, input_of)
        is_power = self.constraints.rows_with(self._dimensions == Dimension.POWER)
        self._row_dimensions = np.where(is_power, Dimension.POWER, Dimension.NUMBER)
        for stated, dimension in model.registry.dimensions:
            self._row_dimensions[[place for constraint in stated for place in places[id(constraint)]]] = dimension
        self.objective = PolynomialMatrix([cost_of(model.pyomo)], column_of, input_of)
        self.tie_break = PolynomialMatrix([sum(p.tie_break for p in model.elements.values())], column_of, input_of)

        outputs: list[Any] = []
        self._outputs: dict[Output, Vector] = {
            (element, group, name): np.array(_collect(values, outputs), dtype=int)
            for element, ports in model.elements.items()
            for group in ("injections", "costs", "reports", "misses")
            for name, values in getattr(ports, group).items()
        }
        self._readout = PolynomialMatrix(outputs, column_of, input_of)

    def columns_with(self, *roles: Role) -> Vector:
        return np.flatnonzero(np.isin(self.roles, roles))

    def inputs(self, conditions: Conditions) -> Vector:
        inputs, start = np.empty(sum(count for count, _ in self._recipes)), 0
        for count, recipe in self._recipes:
            inputs[start : start + count] = np.ravel(recipe(conditions))
            start += count
        return inputs

    def base(self, inputs: Vector) -> Base:
        return Base(*inputs[-2:].tolist())

    def column_scale(self, inputs: Vector) -> Vector:
        return self.base(inputs).scales(self._dimensions)

    def bind(self, inputs: Vector) -> LinearProgram:
        matrix, constants = self.constraints.at(inputs)
        cost, offset = self.objective.at(inputs)
        row_lower = np.where(self._is_equality, -constants, -np.inf)
        bounds = row_lower, -constants, self._lower, self._upper
        base = self.base(inputs)
        scales = base.scales(self._dimensions), base.scales(self._row_dimensions), base.money
        return LinearProgram(cost.toarray()[0], matrix, *bounds, self._integer, float(offset[0]), *scales)

    def read(self, inputs: Vector, values: Vector) -> dict[Output, Vector]:
        """Evaluate all the elements' injections, costs, reports and misses at a solution."""
        noise = _NOISE * self.column_scale(inputs)
        results = self._readout.evaluate(inputs, np.where(abs(values) < noise, 0.0, values), _DIGITS)
        return {output: results[places] for output, places in self._outputs.items()}


def _collect(values: Any, into: list[Any]) -> Any:
    """Append nested expressions to a flat list, and return their places in the same nesting."""
    if isinstance(values, Sequence):
        return [_collect(value, into) for value in values]
    into.append(values)
    return len(into) - 1
