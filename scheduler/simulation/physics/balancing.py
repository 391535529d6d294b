"""Local control: moves drives off their setpoints, lowest rank first, until every bus balances.

Turning a converter upsets its other buses, so a remedy is a chain: more heat from a heat pump, and more power for it
from the grid. The mildest chain is followed until the bus balances or one of its drives reaches a limit, and so on.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from config.errors import NoResultError
from scheduler.simulation.physics.drive import Drive, Rank

# Of the largest flow.
_TOLERANCE = 1e-11
_MOST_MOVES_A_DRIVE = 50


@dataclass(frozen=True)
class _Leeway:
    """How far a drive can go in one direction before its limit, its setpoint or its rank is reached."""

    level: float
    rank: Rank
    effort: float
    """Per kW. It is negative on the way back to the setpoint."""


class _Need(NamedTuple):
    bus: str
    sign: float
    """1 if the bus lacks power, and -1 if it has too much."""


Chain = dict[Drive, float]
"""How much each drive's level changes."""


def balance(drives: Sequence[Drive], joined: Mapping[str, str]) -> dict[Drive, float]:
    """Each drive's level. Buses that `joined` maps to the same name balance as one."""
    return _Balancing(drives, joined).settle()


class _Balancing:
    def __init__(self, drives: Sequence[Drive], joined: Mapping[str, str]) -> None:
        self._levels = {drive: drive.clip(drive.wanted) for drive in drives}
        self._on_bus: dict[str, dict[Drive, float]] = {bus: {} for bus in joined.values()}
        for drive in drives:
            for bus, kw in drive.kw_per_level.items():
                on_bus = self._on_bus[joined[bus]]
                on_bus[drive] = on_bus.get(drive, 0.0) + kw
        self._tolerance_kw = _TOLERANCE * (max(map(abs, self._levels.values())) or 1.0)
        self._chains: dict[tuple[_Need, frozenset[_Need]], Chain | None] = {}

    def settle(self) -> dict[Drive, float]:
        for _ in range(_MOST_MOVES_A_DRIVE * len(self._levels)):
            excess = {bus: self._net_kw(bus, self._levels) for bus in self._on_bus}
            upset = [bus for bus, kw in excess.items() if abs(kw) > 100 * self._tolerance_kw]
            if not upset:
                return self._levels
            # Surpluses go first. Whatever then feeds a bus has a taker, which can give way if it is turned down.
            bus = max(upset, key=excess.__getitem__)
            need = _Need(bus, -math.copysign(1.0, excess[bus]))
            self._chains.clear()
            chain = self._mildest(need, frozenset()) or self._starve(need)
            leeways = (self._leeway(drive, change).level / abs(change) for drive, change in chain.items())
            kw = min(abs(excess[bus]), *leeways)
            for drive, change in chain.items():
                self._levels[drive] += kw * change
        raise NoResultError(f"the simulated plant cannot balance bus {bus}. This is a fault in Steadyhub.")

    def _net_kw(self, bus: str, levels: Mapping[Drive, float]) -> float:
        return sum(kw * levels.get(drive, 0.0) for drive, kw in self._on_bus[bus].items())

    def _mildest(self, need: _Need, upstream: frozenset[_Need]) -> Chain | None:
        """The mildest chain that meets 1 kW of a need, and adds to none of the needs that led to it."""
        if (need, upstream) not in self._chains:
            self._chains[need, upstream] = min(self._remedies(need, upstream), key=self._harshness, default=None)
        return self._chains[need, upstream]

    def _remedies(self, need: _Need, upstream: frozenset[_Need]) -> Iterator[Chain]:
        for drive, kw in self._on_bus[need.bus].items():
            if not kw or not self._leeway(drive, change := need.sign / kw).level:
                continue
            if any(one.sign * self._net_kw(one.bus, {drive: change}) < 0 for one in upstream):
                continue
            if chain := self._with_knock_ons(drive, change, upstream | {need}):
                # A chain may lead back to its own bus and help there too.
                gain = need.sign * self._net_kw(need.bus, chain)
                yield {one: its / gain for one, its in chain.items() if abs(its) > _TOLERANCE}

    def _with_knock_ons(self, drive: Drive, change: float, upstream: frozenset[_Need]) -> Chain | None:
        """A drive's change with what makes up for it on its other buses, if anything can."""
        chain, passed = {drive: change}, {need.bus for need in upstream}
        for bus, on_bus in self._on_bus.items():
            if bus in passed or not (kw := change * on_bus.get(drive, 0.0)):
                continue
            if not (remedy := self._mildest(_Need(bus, -math.copysign(1.0, kw)), upstream)):
                return None
            for other, per_kw in remedy.items():
                chain[other] = chain.get(other, 0.0) + abs(kw) * per_kw
        return chain

    def _starve(self, need: _Need) -> Chain:
        """Converters that feed each other in a ring leave no chain. The largest taker gives way first."""
        drive, kw = min(self._on_bus[need.bus].items(), key=lambda item: item[1] * self._levels[item[0]])
        return {drive: 1 / kw}

    def _harshness(self, chain: Chain) -> list[float]:
        """The effort in each rank from the highest down, with money in place of the supplies' effort."""
        efforts = [0.0] * len(Rank)
        for drive, change in chain.items():
            efforts[Rank.SUPPLY] += drive.price * change
            if (leeway := self._leeway(drive, change)).rank is not Rank.SUPPLY:
                efforts[leeway.rank] += leeway.effort * abs(change)
        return [round(effort, 9) for effort in reversed(efforts)]

    def _leeway(self, drive: Drive, direction: float) -> _Leeway:
        # Mirrored, so that the way ahead is always up.
        sign = math.copysign(1.0, direction)
        level, (first, last) = sign * self._levels[drive], sorted((sign * drive.low, sign * drive.high))
        for stop, rank, effort in (
            (first, Rank.STARVED, -1.0),
            (sign * drive.clip(drive.wanted), drive.rank, -drive.reluctance),
            (last, drive.rank, drive.reluctance),
            (0.0, Rank.STARVED, 1.0),
        ):
            if stop - level > self._tolerance_kw:
                return _Leeway(stop - level, rank, effort)
        return _Leeway(0.0, drive.rank, 0.0)
