"""Plans around devices that ignore their setpoints, by keeping them at the power that they were read at."""

from dataclasses import dataclass

from models.block import Block, Ports

STUCK_AT = "stuck_at."
# Shares of the violation price: above any load, target or reserve, and below a pin.
_MOVING, _VENTING = 0.6, 0.7


@dataclass(frozen=True)
class KeepStuck:
    """It only steers: a meter may be at fault, so a device is still asked to move where its output would be vented."""

    names: tuple[str, ...]

    def __call__(self, block: Block, elements: dict[str, Ports]) -> Ports:
        site, steering = block.site, 0.0
        for index, name in enumerate(self.names):
            device, signal = site.devices[name], STUCK_AT + name
            kw = block.input(lambda now, signal=signal: now.signals[signal])  # type: ignore[misc]
            power, off_by = elements[name].injections[device.main_bus], block.variables(f"off_by_{index}")
            block.constrain(f"above_{index}", (power[t] - kw <= off_by[t] for t in block.steps))
            block.constrain(f"below_{index}", (kw - power[t] <= off_by[t] for t in block.steps))
            runs = block.input(lambda now, signal=signal: now.signals[signal] != 0)  # type: ignore[misc]
            fed = [ports.injections[bus] for _, bus in device.bus_references() for ports in _on(bus, elements)]
            vented = [sum(flow[t] for flow in fed) for t in block.steps]
            steering += _MOVING * sum(block.energy(off_by)) + _VENTING * runs * sum(block.energy(vented))
        return Ports(steering=site.price_of_violation * steering)


def _on(bus: str, elements: dict[str, Ports]) -> list[Ports]:
    return [ports for ports in elements.values() if bus in ports.injections]
