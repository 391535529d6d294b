"""Runs policies side by side: each through the study's days, and then through a sample of outages."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

from scheduler.backtest.branches import CalmDay, Effect, advance_calmly, days_needed, effects_of
from scheduler.backtest.checkpoints import Checkpoints, Record
from scheduler.backtest.replay import Policy, Replay, advance
from scheduler.backtest.sample import Episode
from scheduler.backtest.study import Study
from scheduler.backtest.variants import Variant

# Long enough that setting a task up hardly counts, and short enough to show progress and lose little.
_TASK_SECONDS = 10.0
_TASK_EPISODES = 4


@dataclass(frozen=True)
class Result:
    replay: Replay
    effects: tuple[Effect, ...] = ()
    """Of the sample's episodes, in its order. All of them, once it is done."""


@dataclass(frozen=True)
class _Task:
    name: str
    work: Callable[[], Any]
    enter: Callable[[Any], None]
    urgency: float
    """The seconds of work that can only follow it."""


def run_variants(
    variants: Mapping[str, Variant],
    executor: Executor,
    progress: Callable[[str, Result], object] = lambda name, result: None,
    workers: int | None = None,
    task_seconds: float = _TASK_SECONDS,
) -> dict[str, Result]:
    """Given the number of `workers`, the longest replay never waits for one, as its days cannot run side by side."""
    records = {name: _resumed(variant) for name, variant in variants.items()}
    waiting, running = list[_Task](), dict[Future[Any], _Task]()
    for name, variant in variants.items():
        progress(name, _result(variant, records[name]))
        waiting += _tasks(name, variant, records[name], task_seconds)
    while waiting or running:
        if waiting and len(running) < (workers or math.inf):
            waiting.remove(task := max(waiting, key=lambda task: task.urgency))
            running[executor.submit(task.work)] = task
        has_room = waiting and len(running) < (workers or math.inf)
        for future in wait(running, 0 if has_room else None, FIRST_COMPLETED).done:
            task = running.pop(future)
            variant, record = variants[task.name], records[task.name]
            before = record.replay
            task.enter(future.result())
            if record.replay is not before:
                waiting += _tasks(task.name, variant, record, task_seconds)
            if variant.checkpoints:
                variant.checkpoints.save(record)
            progress(task.name, _result(variant, record))
    return {name: _result(variant, records[name]) for name, variant in variants.items()}


def run_study(
    study: Study,
    policies: Sequence[Policy],
    executor: Executor,
    checkpoints: Checkpoints | None = None,
    progress: Callable[[Replay], object] = lambda replay: None,
    task_seconds: float = _TASK_SECONDS,
) -> dict[Policy, Replay]:
    """The plain case: some policies on one study, with no sample."""
    variants = {str(policy): Variant(study, policy, checkpoints) for policy in policies}
    results = run_variants(variants, executor, lambda _, result: progress(result.replay), task_seconds=task_seconds)
    return {policy: results[policy].replay for policy in policies}


def _resumed(variant: Variant) -> Record:
    record = variant.checkpoints.load(variant.policy) if variant.checkpoints else Record(Replay(variant.policy))
    lacks_midnights = variant.branches and len(record.calm_days) != len(record.replay.days)
    return Record(Replay(variant.policy)) if lacks_midnights else record


def _result(variant: Variant, record: Record) -> Result:
    keys = map(repr, variant.episodes)
    return Result(record.replay, tuple(record.effects[key] for key in keys if key in record.effects))


def _tasks(name: str, variant: Variant, record: Record, seconds: float) -> Iterator[_Task]:
    """The replay's next days, or once it is done all the episodes that are left."""
    study, replay = variant.study, record.replay
    if left := len(study.days) - len(replay.days):
        urgency = left * replay.seconds / len(replay.days) if replay.days else math.inf
        work = partial(advance_calmly if variant.branches else _advance, study, replay, seconds)
        yield _Task(name, work, partial(_enter_days, record), urgency)
        return
    episodes = sorted((one for one in variant.episodes if repr(one) not in record.effects), key=_start)
    for _, group in groupby(episodes, lambda episode: study.day_number(_start(episode))):
        of_a_day = list(group)
        for some in (of_a_day[at : at + _TASK_EPISODES] for at in range(0, len(of_a_day), _TASK_EPISODES)):
            days = {at: record.calm_days[at] for one in some if variant.branches for at in days_needed(study, one)}
            yield _Task(name, partial(effects_of, study, replay, days, some), partial(_enter_effects, record, some), 0)


def _start(episode: Episode) -> float:
    return episode[0].start


def _advance(study: Study, replay: Replay, seconds: float) -> tuple[Replay, list[CalmDay]]:
    return advance(study, replay, seconds), []


def _enter_days(record: Record, done: tuple[Replay, list[CalmDay]]) -> None:
    record.replay = done[0]
    record.calm_days += done[1]


def _enter_effects(record: Record, episodes: list[Episode], effects: list[Effect]) -> None:
    record.effects |= zip(map(repr, episodes), effects, strict=True)
