"""Many draws of a study's outages, which every policy meets alike."""

import math
from dataclasses import dataclass
from datetime import timedelta

from config.errors import InputError, Problem
from scheduler.backtest.study import Study
from scheduler.simulation.failures import draw_failures, expected_failures, no_failure_rate
from scheduler.simulation.plant import Failure

_MOST_DRAWS = 200_000

Episode = tuple[Failure, ...]
"""Outages of one draw that come so close together that the plant may not recover between them."""


@dataclass(frozen=True)
class Sample:
    seed: int
    draws: int
    """How many times the whole period was drawn."""
    episodes: tuple[Episode, ...]

    @property
    def outages(self) -> int:
        return sum(map(len, self.episodes))


def draw_sample(study: Study, outages: int, seed: int) -> Sample:
    """Draw the period as often as gives about that many outages. A larger sample begins with a smaller one."""
    if not (expected := expected_failures(study.site, study.end - study.start)):
        raise no_failure_rate("--sample")
    if (draws := math.ceil(outages / expected)) > _MOST_DRAWS:
        cause = f"these days have {expected:.2g} outages on average, so {outages} take over {_MOST_DRAWS:,} draws"
        raise InputError(Problem(cause, place="--sample", fix="Ask for fewer, or choose more days."))
    drawn = (draw_failures(study.site, study.start, study.end, seed, draw) for draw in range(draws))
    return Sample(seed, draws, tuple(episode for failures in drawn for episode in episodes_of(study, failures)))


def episodes_of(study: Study, failures: tuple[Failure, ...]) -> list[Episode]:
    """Failures in order of their start, cut wherever a whole day passes with none."""
    episodes, recovered_at = list[Episode](), -math.inf
    for failure in failures:
        if failure.start < recovered_at:
            episodes[-1] += (failure,)
        else:
            episodes.append((failure,))
        day_after_next = study.first + timedelta(days=study.day_number(failure.end) + 2)
        recovered_at = max(recovered_at, study.midnight(day_after_next))
    return episodes
