"""Nested column-and-constraint generation: its settings, and the threads that it runs on."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import Literal

from threadpoolctl import threadpool_limits

from models.robust.contingency import SearchSettings
from models.robust.master import FirstStage
from models.robust.outer import OuterLoop, RobustResult
from models.robust.period import Period, Scenario
from models.schedule import Progress
from models.solving.deadline import Deadline
from models.solving.precision import SMALLEST_GAP


@dataclass(frozen=True)
class Settings:
    gap: float = 0.01
    time_limit: float | None = None
    """Seconds. It is overrun only to find a first commitment and to solve its schedule."""
    method: Literal["accelerated", "textbook", "deterministic"] = "accelerated"
    threads: int = 2


def solve_robust(
    periods: Sequence[Period],
    settings: Settings,
    first_stage: FirstStage | None = None,
    progress: Callable[[Progress], None] | None = None,
    earlier: Sequence[tuple[int, Scenario]] = (),
    outer_loop: Callable[..., OuterLoop] | None = None,
) -> RobustResult:
    """Solve the robust problem. `earlier` holds likely bad scenarios, in the set or not, with their periods' numbers.

    Ctrl-C ends the search as the time limit does.
    """
    interrupted = Event()
    deadline = Deadline.after(settings.time_limit).unless(interrupted)
    # The proofs' matrix products are small. Threads of BLAS's own would only spin on the cores that the proofs need.
    with threadpool_limits(1), ThreadPoolExecutor(settings.threads) as pool, ThreadPoolExecutor(1) as foreground:
        search = SearchSettings(pool, deadline, max(settings.gap, SMALLEST_GAP) / 10, settings.method == "textbook")
        loop = (outer_loop or OuterLoop)(periods, first_stage or FirstStage(), settings.gap, search, progress)
        result = foreground.submit(loop.run, earlier)
        try:
            return result.result()
        except KeyboardInterrupt:
            interrupted.set()
            return result.result()
        finally:
            interrupted.set()
