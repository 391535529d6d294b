"""What a link asks of a protocol. Numbers are the server's own, with no scale applied."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from config.points import Direction


class LinkError(Exception):
    """The server cannot be used at all. The connection must be closed."""


class NoAnswerError(LinkError):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"the server did not answer within {seconds:g} s")


class UnreachableError(LinkError):
    def __init__(self, address: str, error: Exception) -> None:
        # asyncio words every failure as "Connect call failed". The system's own words say why.
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else getattr(error, "strerror", None) or str(error)
        super().__init__(f"{address} cannot be reached: {why or type(error).__name__}")


class PointError(Exception):
    """One point, or one block of them, cannot be used. The others can."""


@dataclass
class Values:
    """Per point, either its number or why it has none."""

    numbers: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Values") -> None:
        self.numbers |= other.numbers
        self.faults |= other.faults


class Connection(ABC):
    """One connection to one server, for one thread. Every call but `close` may raise LinkError."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Safe to call after `open` has failed."""

    @abstractmethod
    def read(self, direction: Direction) -> Iterator[Values]:
        """Reads the points under `read` or `write`, and yields after each request."""

    @abstractmethod
    def type_of(self, point: str) -> str:
        """The type that a point is written as, by numpy's name for it. Raises PointError if it has none."""

    @abstractmethod
    def write(self, numbers: Mapping[str, float]) -> dict[str, str]:
        """Writes numbers that fit their points' types. Returns why, for each point that the server refused."""
