"""The search for choices that no dispatch can serve within the caps."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from forecasts.grid import Vector
from models.robust.table.choices import Choices
from models.robust.table.stages import COST, FIXED, SHARED, Stages
from models.solving.deadline import Deadline
from models.solving.linear import ProgramBuilder
from models.solving.solution import Solution
from models.solving.solver import GROWING, Solver

TOLERANCE = 2e-6
"""Per unit: by how much a dispatch may miss a cap."""
# A dispatch far inside its caps serves many other choices too.
_MOST_ROOM = 1e3
_COST_PER_MISS = 5.0
_ROUNDING = 1e-7
_FEWEST_ROUNDS = 2


class NoDispatchError(Exception):
    """Time ran out, or some choice has no dispatch whatever the caps."""


@dataclass(frozen=True)
class Facets:
    """Inequalities that all caps with a dispatch obey. Each is a sum of the rows of one block:

    `constant + gains @ taken + shared @ columns <= weights @ (how far each family's caps rise with the choice)`.
    """

    blocks: Vector
    constant: Vector
    gains: Vector
    shared: sparse.csr_array
    weights: Vector

    def __add__(self, other: "Facets") -> "Facets":
        return Facets(
            np.append(self.blocks, other.blocks),
            np.append(self.constant, other.constant),
            np.vstack([self.gains, other.gains]),
            sparse.vstack([self.shared, other.shared], format="csr"),
            np.vstack([self.weights, other.weights]),
        )


def size_of(stages: Stages, choices: Choices) -> int:
    """How many rows the dispatches of all blocks and choices have together."""
    variants = 2 ** (sum(side.is_steered for side in stages.sides) // 2) * math.prod(
        map(len, _priced_series(stages, choices))
    )
    return variants * choices.count * int(np.count_nonzero(stages.row_steps != SHARED))


def _priced_series(stages: Stages, choices: Choices) -> list[Vector]:
    is_priced = abs(stages.prices).sum(axis=0) @ abs(choices.shifts) > 0
    return [slots for slots in choices.slots if is_priced[slots].any()]


class Dispatches:
    """One LP of independent *blocks*, each of which finds the dispatch that misses its caps least.

    A step has a block for each side to which the states can be steered and for each set of prices.
    """

    def __init__(self, stages: Stages, choices: Choices) -> None:
        self._choices, self._family_count = choices, stages.family_count
        self._builder, count = ProgramBuilder(), choices.errors.steps
        steered = [side.family for side in stages.sides if side.is_steered]
        priced = _priced_series(stages, choices)
        variants = list(product(product(*zip(steered[::2], steered[1::2], strict=True)), product(*priced)))
        self.steps = np.tile(np.arange(count), len(variants))
        """Per block."""
        self.allowed = np.ones((len(self.steps), choices.options.shape[1]), bool)
        """Per block and slot."""
        self._misses = self._builder.columns(len(self.steps), -_MOST_ROOM)
        self._builder.add_cost(self._misses, 1.0)
        parts = []
        for number, (left_out, slots) in enumerate(variants):
            blocks = number * count + np.arange(count)
            parts.append(self._add_variant(stages, blocks, left_out, slots))
            for series, slot in zip(priced, slots, strict=True):
                self.allowed[np.ix_(blocks, series[series != slot])] = False
        rows, row_blocks, column_blocks, shared = zip(*parts, strict=True)
        own, self._row_blocks = np.concatenate(rows), np.concatenate(row_blocks)
        self._blocks = np.concatenate([np.arange(len(self.steps)), *column_blocks, self._row_blocks])
        self._families, self._shared = stages.families[own], sparse.vstack(shared, format="csr")
        self._shifts = (stages.limits[own] @ choices.shifts).toarray()

        self._program = program = self._builder.build()
        self._solver = Solver(program, **GROWING)
        self._equations = sparse.hstack([program.matrix, -sparse.eye_array(len(own))], format="csc")
        self._lower = np.append(program.lower, program.row_lower) - _ROUNDING
        self._upper = np.append(program.upper, program.row_upper) + _ROUNDING
        self._lower[self._misses], self._upper[self._misses] = -np.inf, TOLERANCE
        self._is_possible = ~self.allowed @ choices.taken.T == 0
        self._searches = 0

    def _add_variant(
        self, stages: Stages, blocks: Vector, left_out: tuple[int, ...], slots: tuple[int, ...]
    ) -> tuple[Vector, Vector, Vector, sparse.csr_array]:
        """Returns its rows among the stages', the blocks of its rows and columns, and its rows' shared part."""
        builder, program, count = self._builder, stages.program, len(blocks)
        own = np.flatnonzero((stages.row_steps != SHARED) & ~np.isin(stages.families, left_out))
        steps, is_cost = stages.row_steps[own], stages.families[own] == COST
        shift = self._choices.shifts[:, list(slots)].sum(axis=1)
        in_step = sparse.csr_array((shift, (np.arange(len(shift)) % count, np.arange(len(shift)))))
        matrix = (program.matrix[own] + sparse.diags_array(is_cost * 1.0) @ (in_step @ stages.prices.T)[steps]).tocsr()
        local, shared = np.flatnonzero(stages.steps != SHARED), matrix[:, stages.steps == SHARED]
        rows = builder.rows(len(own), program.row_lower[own], program.row_upper[own])
        builder.add_block(rows, builder.copy_columns(program, local), matrix[:, local])
        may_miss = abs(shared) @ (program.lower < program.upper)[stages.steps == SHARED] > 0
        weights = np.where(is_cost, _COST_PER_MISS, 1.0)
        builder.add(rows[may_miss], self._misses[blocks[steps[may_miss]]], -weights[may_miss])
        return own, blocks[steps], blocks[stages.steps[local]], shared

    def search(self, shared: Vector, rises: Vector, deadline: Deadline) -> Facets | None:
        """Facets that the caps break, or None once every choice has a dispatch.

        `rises` are per family, step and slot. The search ends soon after it has found any facet.
        """
        taken, blocks = self._choices.taken, np.arange(len(self.steps))
        is_capped, shifts = self._families != FIXED, self._shifts.copy()
        shifts[is_capped] -= rises[self._families[is_capped], self.steps[self._row_blocks[is_capped]]]
        fixed, is_open = self._shared @ shared, self._is_possible.copy()
        # Each search starts from another choice, and goes on to the one whose miss is known to be largest.
        self._searches += 1
        least_miss = np.random.default_rng(self._searches).random(is_open.shape) - 2 * _MOST_ROOM
        found, picks, rounds = None, np.zeros(len(blocks), int), _FEWEST_ROUNDS
        while is_open.any() and (found is None or rounds > 0):
            is_active, rounds = is_open.any(axis=1), rounds - 1
            picks = np.where(is_active, np.where(is_open, least_miss, -np.inf).argmax(axis=1), picks)
            moved = fixed + (shifts * taken[picks[self._row_blocks]]).sum(axis=1)
            solution = self._solve(moved, deadline)
            misses, prices = solution.values[self._misses], -solution.row_duals
            sums = sparse.csr_array((prices, (self._row_blocks, np.arange(len(prices)))))
            slopes = (sums @ shifts)[is_active] @ taken.T
            slopes += (misses[is_active] - slopes[np.arange(len(slopes)), picks[is_active]])[:, None]
            least_miss[is_active] = np.maximum(least_miss[is_active], slopes)
            if len(missed := np.flatnonzero(is_active & (misses > TOLERANCE))):
                new = self._facets(missed, sums[missed], misses[missed] - sums[missed] @ moved)
                found = new if found is None else found + new
            is_open[blocks, picks] = False
            if found is None:
                self._close_served(is_open, solution, moved, shifts, picks)
        return found

    def _solve(self, moved: Vector, deadline: Deadline) -> Solution:
        program = self._program
        self._solver.set_row_bounds(np.arange(len(moved)), program.row_lower - moved, program.row_upper - moved)
        if deadline.passed or (solution := self._solver.solve(deadline)).status != "optimal":
            raise NoDispatchError
        return solution

    def _facets(self, blocks: Vector, sums: sparse.csr_array, constant: Vector) -> Facets:
        weights = sums @ (self._families[:, None] == np.arange(self._family_count))
        return Facets(blocks, constant, sums @ self._shifts, sums @ self._shared, weights)

    def _close_served(self, is_open: Vector, solution: Solution, moved: Vector, shifts: Vector, picks: Vector) -> None:
        """Bunching: a basis gives a dispatch for every choice, and each that is within all limits needs no LP."""
        if len(basic := np.flatnonzero(self._solver.basic())) != len(moved):
            return
        is_wanted: Vector = np.asarray(is_open.any(axis=1))
        basic, rows = basic[is_wanted[self._blocks[basic]]], np.flatnonzero(is_wanted[self._row_blocks])
        if len(basic) != len(rows) or not len(rows):
            return
        basic = basic[np.argsort(self._blocks[basic], kind="stable")]
        basis, shifts, taken = self._equations[:, basic][rows], shifts[rows], self._choices.taken
        try:
            changes = -splu(basis).solve(shifts)
        except RuntimeError:
            return
        is_unsound = ~(abs(basis @ changes + shifts) <= _ROUNDING).all(axis=1)
        is_wanted &= np.bincount(self._row_blocks[rows], is_unsound, len(is_open)) == 0
        values = np.append(solution.values, self._program.matrix @ solution.values + moved)[basic]
        values -= (changes * taken[picks[self._blocks[basic]]]).sum(axis=1)
        lowest = values + (changes * self._choices.dearest(-changes)).sum(axis=1)
        highest = values + (changes * self._choices.dearest(changes)).sum(axis=1)
        # Most variables are within their limits for all choices, and most of the rest are near only one limit.
        may_fall = np.flatnonzero(is_wanted[self._blocks[basic]] & ~(lowest >= self._lower[basic]))
        may_rise = np.flatnonzero(is_wanted[self._blocks[basic]] & ~(highest <= self._upper[basic]))
        room = np.append((values - self._lower[basic])[may_fall], (self._upper[basic] - values)[may_rise])
        breaks = ~(np.vstack([-changes[may_fall], changes[may_rise]]) @ taken.T <= room[:, None])
        blocks = self._blocks[basic[np.append(may_fall, may_rise)]]
        of_block = sparse.csr_array(
            (np.ones(len(blocks), bool), (blocks, np.arange(len(blocks)))), shape=(len(is_open), len(blocks))
        )
        is_open[is_wanted] &= (of_block @ breaks)[is_wanted]
