"""A small price on moving a setpoint, so that of two dispatches that cost about the same the steadier one wins."""

import numpy as np

from config.site import Site
from forecasts.grid import Vector
from models.block import Block, Ports
from models.catalogue import devices_in
from models.interface import DispatchClass

_LAST, _TREND, _PRICE = "movement.last.", "movement.trend.", "movement.price"
# Times the price of moving.
_TURN = 10
# Machines wear when they move. The others only need their ties settled, so that they take what is over.
_WEIGHTS = {
    DispatchClass.DISPATCHABLE: 1.0,
    DispatchClass.STORAGE: 0.01,
    DispatchClass.DEFERRABLE: 0.01,
    DispatchClass.SLACK: 0.001,
    DispatchClass.INTERMITTENT: 0.001,
}


def movement_signals(last_kw: dict[str, float], trends: dict[str, float], price_per_kw: float) -> dict[str, Vector]:
    """`trends` has the sign of the last move of each converter that should not turn round yet."""
    signals = {_PRICE: price_per_kw} | {_LAST + name: kw for name, kw in last_kw.items()}
    return {
        name: np.array([value])
        for name, value in (signals | {_TREND + name: sign for name, sign in trends.items()}).items()
    }


def price_movement(block: Block, elements: dict[str, Ports]) -> Ports:
    """moved >= |power - the power before|, from the last setpoints on. With no signals nothing is priced.

    A converter pays more for a first step that goes against its trend.
    """
    steering = 0.0
    for index, (name, kind) in enumerate(_moving(block.site)):
        signal, power = _LAST + name, elements[name].injections[block.site.devices[name].main_bus]
        last = block.input(lambda now, signal=signal: now.signals.get(signal, 0.0))  # type: ignore[misc]
        is_known = block.input(lambda now, signal=signal: signal in now.signals)  # type: ignore[misc]
        steps = block.steps if kind is DispatchClass.DISPATCHABLE else block.steps[:1]
        changes = [power[t] - power[t - 1] if t else is_known * power[0] - last for t in steps]
        moved = block.variables(f"moved_{index}", steps=steps)
        block.constrain(f"up_{index}", (changes[t] <= moved[t] for t in steps))
        block.constrain(f"down_{index}", (-changes[t] <= moved[t] for t in steps))
        steering += _WEIGHTS[kind] * sum(moved)
        if kind is DispatchClass.DISPATCHABLE:
            trend = block.input(lambda now, name=name: now.signals.get(_TREND + name, 0.0))  # type: ignore[misc]
            turned = block.total(f"turned_{index}")
            block.constrain(f"turn_{index}", [-trend * changes[0] <= turned])
            steering += _TURN * turned
    return Ports(steering=block.input(lambda now: now.signals.get(_PRICE, 0.0)) * steering)


def _moving(site: Site) -> list[tuple[str, DispatchClass]]:
    return [(name, kind) for kind in _WEIGHTS for name in devices_in(site, kind)]
