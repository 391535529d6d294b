"""The shape of a network: what hangs together, and where it closes on itself."""

from collections import defaultdict
from collections.abc import Mapping

from config.network import Connection

# For each bus, its neighbours and the elements that lead to them.
_Neighbours = dict[str, list[tuple[str, str]]]


def islands(elements: Mapping[str, Connection]) -> list[list[str]]:
    """The groups of buses that the elements join."""
    neighbours: _Neighbours = defaultdict(list)
    for name, element in elements.items():
        _join(neighbours, name, element)
    found: list[list[str]] = []
    seen: set[str] = set()
    for bus in list(neighbours):
        if bus not in seen:
            found.append(list(_ways_from(neighbours, bus)))
            seen.update(found[-1])
    return found


def loops(elements: Mapping[str, Connection]) -> list[list[str]]:
    """One loop for each element that closes one, starting with that element. Together they hold every meshed one."""
    forest: _Neighbours = defaultdict(list)
    found = []
    for name, element in elements.items():
        ways = _ways_from(forest, element.start) if element.end in forest else {}
        if element.end not in ways:
            _join(forest, name, element)
            continue
        loop, bus = [name], element.end
        while way := ways[bus]:
            bus = way[0]
            loop.append(way[1])
        found.append(loop)
    return found


def _join(neighbours: _Neighbours, name: str, element: Connection) -> None:
    neighbours[element.start].append((element.end, name))
    neighbours[element.end].append((element.start, name))


def _ways_from(neighbours: _Neighbours, root: str) -> dict[str, tuple[str, str] | None]:
    """Each bus that can be reached, with the bus and the element that come before it on the way."""
    ways: dict[str, tuple[str, str] | None] = {root: None}
    queue = [root]
    for bus in queue:
        for neighbour, name in neighbours[bus]:
            if neighbour not in ways:
                ways[neighbour] = (bus, name)
                queue.append(neighbour)
    return ways
