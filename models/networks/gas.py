"""Gas pipes and compressors in steady state (Nan et al., eq. 18 to 22). Pressures enter as their squares."""

import numpy as np

from config.network import Compressor, Pipe
from forecasts.grid import Vector
from models.networks.parts import Layout, Network, lossless, signed_slack
from models.scope import PerStep, Ports, Scope, mode_signal

_OUTWEIGH = 1000


def build(layout: Layout) -> Network:
    site = layout.site
    pipes, compressors = site.devices_of(Pipe), site.devices_of(Compressor)
    joined = {bus for element in (pipes | compressors).values() for bus in (element.start, element.end)}
    squares = {
        name: layout.buses[name].variables("pressure", bus.pressure.min_bar**2, bus.pressure.max_bar**2)
        for name, bus in site.buses.items()
        if bus.pressure and name in joined
    }
    elements = {name: _pipe(layout.scope(name), pipe, squares) for name, pipe in pipes.items()}
    elements |= {name: _compressor(layout.scope(name), unit, squares) for name, unit in compressors.items()}
    return Network(elements, {bus: {"pressure_squared": square} for bus, square in squares.items()})


def _pipe(scope: Scope, pipe: Pipe, squares: dict[str, PerStep]) -> Ports:
    """flow * |flow| = weymouth² * (inlet² - outlet²), in straight segments.

    Flow and pressures may leave the curve at the violation price. So every pattern of modes has a solution, and so do
    pressure limits that force a flow for which there is no gas.
    """
    top, available = pipe.top_flow_kw(scope.site.buses), scope.available()
    length = top / pipe.segments
    corners = length * np.arange(-pipe.segments * pipe.two_way, pipe.segments + 1)
    fills = _fill_in_order(scope, len(corners) - 1)
    flow = scope.variables("flow", lower=None)
    scope.constrain("forward", (flow[t] <= available[t] * top for t in scope.steps))
    scope.constrain("backward", (-flow[t] <= available[t] * -float(corners[0]) for t in scope.steps))

    def follow(name: str, values: PerStep, at_corners: Vector) -> PerStep:
        off, size = signed_slack(scope, name)
        first, rises = float(at_corners[0]), np.diff(at_corners).tolist()
        curve = [first + sum(rise * fill[t] for rise, fill in zip(rises, fills, strict=True)) for t in scope.steps]
        scope.constrain(name, (available[t] * (values[t] - curve[t]) == off[t] for t in scope.steps))
        return size

    # A drop is measured by the flow that it would drive along the first segment, so that both slacks are in kW.
    per_square = pipe.weymouth_kw_per_bar**2 / length
    drop = [per_square * (squares[pipe.start][t] - squares[pipe.end][t]) for t in scope.steps]
    slacks = follow("flow", flow, corners), follow("drop", drop, corners * abs(corners) / length)
    off_curve = [slacks[0][t] + slacks[1][t] for t in scope.steps]
    return Ports(
        injections=lossless(pipe, flow),
        costs={"violation": scope.energy(off_curve, scope.site.price_of_violation)},
        reports={"off_curve_kw": off_curve, "in_service": available},
        misses={"pressure": scope.energy(off_curve)},
        failure_only_restricts=False,
    )


def _fill_in_order(scope: Scope, segments: int) -> list[PerStep]:
    """How much of each segment the flow covers. One fills only once the one before it is full."""
    fills = [scope.variables(f"fill_{segment}", upper=1) for segment in range(segments)]
    for corner in range(1, segments):
        is_past = _is_past(scope, corner)
        scope.constrain(f"before_{corner}", (is_past[t] <= fills[corner - 1][t] for t in scope.steps))
        scope.constrain(f"after_{corner}", (fills[corner][t] <= is_past[t] for t in scope.steps))
        if scope.options.modes == "decide":
            # These follow from the rows above. They outweigh them when modes are rounded, so that a relaxed flow gets
            # the segment in which it lies, and a network whose pressures have room needs no search.
            covered = [_OUTWEIGH * sum(fill[t] for fill in fills) for t in scope.steps]
            least = [_OUTWEIGH * corner * is_past[t] for t in scope.steps]
            most = [_OUTWEIGH * (corner + (segments - corner) * is_past[t]) for t in scope.steps]
            scope.constrain(f"least_{corner}", (least[t] <= covered[t] for t in scope.steps))
            scope.constrain(f"most_{corner}", (covered[t] <= most[t] for t in scope.steps))
    return fills


def _is_past(scope: Scope, corner: int) -> PerStep:
    """A mode. A given pattern is read only up to its first no, so that every pattern names a segment."""
    if scope.options.modes == "decide":
        return scope.either(f"past_{corner}")[0]
    signals = [mode_signal((scope.name, f"past_{earlier}")) for earlier in range(1, corner + 1)]
    return scope.inputs(lambda conditions: np.min([conditions.signals[signal] for signal in signals], axis=0))


def _compressor(scope: Scope, unit: Compressor, squares: dict[str, PerStep]) -> Ports:
    """min_ratio * inlet <= outlet <= max_ratio * inlet. A failed one passes no gas, and parts the two pressures."""
    available, flow = scope.available(), scope.variables("flow")
    inlet, outlet = squares[unit.start], squares[unit.end]
    scope.constrain("capacity", (flow[t] <= available[t] * unit.capacity_kw for t in scope.steps))
    scope.constrain("least", (available[t] * (unit.min_ratio**2 * inlet[t] - outlet[t]) <= 0 for t in scope.steps))
    scope.constrain("most", (available[t] * (outlet[t] - unit.max_ratio**2 * inlet[t]) <= 0 for t in scope.steps))
    drawn = [-(1 + unit.fuel_fraction) * power for power in flow]
    return Ports({unit.start: drawn, unit.end: flow}, failure_only_restricts=False)
