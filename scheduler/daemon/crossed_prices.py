"""Tells the operator when a live feed makes an imbalance pay more for selling than it charges for buying."""

import logging

from scheduler.daemon.core import Core
from scheduler.operation.imbalance_prices import crossed_on
from scheduler.store.records import FinishedRun

log = logging.getLogger(__name__)


class CrossedPrices:
    """The model stays exact under such prices, so nothing else needs to change."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self.troubles: dict[str, str] = {}
        """By `imbalance.SUPPLY`, while the steps that are still to come in some schedule have such prices."""

    def watch(self, _finished: FinishedRun) -> None:
        status, now, found = self._core.status, self._core.clock.now(), dict[str, str]()
        site, memory = status.site, status.memory
        for run in memory.runs if site.imbalances else ():
            if now < (grid := run.conditions.grid).end:
                first = grid.step_at(now) or 0
                series = {name: values[first:] for name, values in run.conditions.series.items()}
                for name, problem in crossed_on(site, grid.from_step(first), series).items():
                    words = f"{problem.place}: {problem.cause}. The prices are used as they are."
                    found.setdefault(f"imbalance.{name}", words)
        new, self.troubles = [words for part, words in found.items() if part not in self.troubles], found
        for words in new:
            log.warning("%s", words)
            with self._core.adjusting() as change:
                change.tell("imbalance", words)
