"""Gas pipes and compressors in steady state (Nan et al., eq. 18 to 22). Pressures enter as their squares."""

import numpy as np

from config.network import Compressor, Pipe
from models.networks.parts import Layout, Network, lossless, signed_slack
from models.scope import PerStep, Ports, Scope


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
    weights = _on_one_segment(scope, len(corners) - 1)
    flow = scope.variables("flow", lower=None)
    scope.constrain("forward", (flow[t] <= available[t] * top for t in scope.steps))
    scope.constrain("backward", (-flow[t] <= available[t] * -float(corners[0]) for t in scope.steps))

    def follow(name: str, values: PerStep, at_corners: list[float]) -> PerStep:
        off, size = signed_slack(scope, name)
        curve = [sum(at * weight[t] for at, weight in zip(at_corners, weights, strict=True)) for t in scope.steps]
        scope.constrain(name, (available[t] * (values[t] - curve[t]) == off[t] for t in scope.steps))
        return size

    # A drop is measured by the flow that it would drive along the first segment, so that both slacks are in kW.
    per_square = pipe.weymouth_kw_per_bar**2 / length
    drop = [per_square * (squares[pipe.start][t] - squares[pipe.end][t]) for t in scope.steps]
    slacks = follow("flow", flow, corners.tolist()), follow("drop", drop, (corners * abs(corners) / length).tolist())
    off_curve = [slacks[0][t] + slacks[1][t] for t in scope.steps]
    return Ports(
        injections=lossless(pipe, flow),
        costs={"violation": scope.energy(off_curve, scope.site.price_of_violation)},
        reports={"off_curve_kw": off_curve, "in_service": available},
        misses={"pressure": scope.energy(off_curve)},
        failure_only_restricts=False,
    )


def _on_one_segment(scope: Scope, segments: int) -> list[PerStep]:
    """A weight for each corner. They add up to 1, and only two neighbours have any.

    Segments are numbered in a Gray code with one mode for each digit, so any pattern of modes names a segment.
    """
    weights = [scope.variables(f"corner_{corner}") for corner in range(segments + 1)]
    scope.constrain("corners", (sum(weight[t] for weight in weights) == 1 for t in scope.steps))
    codes = [segment ^ (segment >> 1) for segment in range(segments)]
    for digit in range(segments.bit_length() - 1):
        beside = [{code >> digit & 1 for code in codes[max(at - 1, 0) : at + 1]} for at in range(segments + 1)]
        for value, allowed in zip((1, 0), scope.either(f"segment_{digit}"), strict=True):
            own = [weight for weight, values in zip(weights, beside, strict=True) if values == {value}]
            scope.constrain(f"digit_{digit}_{value}", (sum(each[t] for each in own) <= allowed[t] for t in scope.steps))
    return weights


def _compressor(scope: Scope, unit: Compressor, squares: dict[str, PerStep]) -> Ports:
    """min_ratio * inlet <= outlet <= max_ratio * inlet. A failed one passes no gas, and parts the two pressures."""
    available, flow = scope.available(), scope.variables("flow")
    inlet, outlet = squares[unit.start], squares[unit.end]
    scope.constrain("capacity", (flow[t] <= available[t] * unit.capacity_kw for t in scope.steps))
    scope.constrain("least", (available[t] * (unit.min_ratio**2 * inlet[t] - outlet[t]) <= 0 for t in scope.steps))
    scope.constrain("most", (available[t] * (outlet[t] - unit.max_ratio**2 * inlet[t]) <= 0 for t in scope.steps))
    drawn = [-(1 + unit.fuel_fraction) * power for power in flow]
    return Ports({unit.start: drawn, unit.end: flow}, failure_only_restricts=False)
