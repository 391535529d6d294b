"""How a link to a PLC is doing."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

_NAMED = 3


@dataclass(frozen=True)
class LinkHealth:
    failure: str = "not connected yet"
    """Why the server cannot be used at all. Empty while it answers."""
    unwritten: Mapping[str, str] = field(default_factory=dict)
    """Per point that does not hold its setpoint, why."""
    unread: Mapping[str, str] = field(default_factory=dict)
    """Per point that gave no usable reading, why."""

    @property
    def is_connected(self) -> bool:
        return not self.failure

    @property
    def is_up(self) -> bool:
        return self.is_connected and not self.unwritten

    @property
    def trouble(self) -> str:
        """All that is wrong, in words. Empty if nothing is."""
        return self.failure or "; ".join([*_named("cannot write", self.unwritten), *_named("cannot read", self.unread)])

    def is_like(self, other: "LinkHealth") -> bool:
        """Whether the same things are wrong. The words may differ at each poll, as they quote the values."""
        ours, theirs = ((one.failure, set(one.unwritten), set(one.unread)) for one in (self, other))
        return ours == theirs


def _named(what: str, faults: Mapping[str, str]) -> list[str]:
    by_cause = defaultdict(list)
    for point, cause in faults.items():
        by_cause[cause].append(point)
    parts = [
        f"{what} {', '.join(points[:_NAMED])}{f' and {len(points) - _NAMED} more' if points[_NAMED:] else ''}: {cause}"
        for cause, points in by_cause.items()
    ]
    return parts[:_NAMED] + ([f"{what} further points"] if parts[_NAMED:] else [])
