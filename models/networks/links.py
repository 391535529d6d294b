"""Cables and pipes whose flow can be chosen."""

from config.network import Link
from models.networks.parts import Layout, Network
from models.scope import PerStep, Ports, Scope


def build(layout: Layout) -> Network:
    return Network({name: _link(layout.scope(name), link) for name, link in layout.site.devices_of(Link).items()})


def _link(scope: Scope, link: Link) -> Ports:
    """received = (1 - loss) * sent, with sent <= capacity. Sending both ways at once would burn energy."""
    available, rating, size = scope.available(), scope.value(link.rating), scope.size()

    def sent(name: str) -> PerStep:
        flow = scope.variables(name)
        scope.constrain(name, (flow[t] <= available[t] * rating[t] * size.value for t in scope.steps))
        return flow

    forward, backward = sent("forward"), sent("backward") if link.two_way else scope.value(0)
    # Where both ends vent for free, netting the two flows leaves energy over at no cost.
    vents = not any(map(scope.site.price_of_surplus, (link.start, link.end))) and scope.name not in scope.options.pinned
    if link.two_way and link.loss:
        ahead, back = scope.either("sending", matters=lambda _: not vents)
        top = [size.limit * highest for highest in scope.highest(link.rating)]
        scope.constrain("forward_mode", (forward[t] <= top[t] * ahead[t] for t in scope.steps))
        scope.constrain("backward_mode", (backward[t] <= top[t] * back[t] for t in scope.steps))
    kept = 1 - link.loss
    return Ports(
        {
            link.start: [kept * backward[t] - forward[t] for t in scope.steps],
            link.end: [kept * forward[t] - backward[t] for t in scope.steps],
        }
    )
