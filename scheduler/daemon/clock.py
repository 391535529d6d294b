"""The daemon's time, in Unix seconds."""

import threading
import time
from collections.abc import Callable


class Clock:
    """The wall clock."""

    def now(self) -> float:
        return time.time()

    def offset(self) -> float:
        """How far it is ahead of a clock that nobody sets. A change in this is a jump."""
        return time.time() - time.monotonic()


class SimulatedClock(Clock):
    """Runs `speed` times as fast as the wall clock, but never past its stop. Time spent waiting is not made up."""

    def __init__(self, start: float, speed: float, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.speed = speed
        self._monotonic = monotonic
        self._lock = threading.Lock()
        self._origin = self._stop = start
        self._set_at = monotonic()

    def now(self) -> float:
        with self._lock:
            return self._read(self._monotonic())

    def offset(self) -> float:
        return 0.0

    def run_until(self, stop: float) -> float:
        """Moves the stop, though never into the past. Returns the real seconds until it is reached."""
        with self._lock:
            real = self._monotonic()
            self._origin, self._set_at = self._read(real), real
            self._stop = max(stop, self._origin)
            return (self._stop - self._origin) / self.speed

    def _read(self, real: float) -> float:
        return min(self._origin + self.speed * (real - self._set_at), self._stop)
