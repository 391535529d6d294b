"""Keeps a backtest's progress on disk, so that an interrupted study resumes."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from scheduler.backtest.branches import CalmDay, Effect
from scheduler.backtest.replay import Policy, Replay
from scheduler.backtest.study import Study
from scheduler.operation.memory import adapter

log = logging.getLogger(__name__)


@dataclass
class Record:
    """All that is done for one policy."""

    replay: Replay
    calm_days: list[CalmDay] = field(default_factory=list)
    """Kept only for a sample of outages."""
    effects: dict[str, Effect] = field(default_factory=dict)
    """By the `repr` of the episode, so that a larger sample resumes a smaller."""


class Checkpoints:
    """Saved progress: a file a policy, named by the study's fingerprint, so that changed inputs never resume it."""

    def __init__(self, directory: Path, study: Study) -> None:
        self.directory, self._study, self._has_warned = directory, study.fingerprint(), False

    def load(self, policy: Policy) -> Record:
        try:
            return adapter(Record).validate_json(self._path(policy).read_bytes())
        except (OSError, ValidationError):
            return Record(Replay(policy))

    def save(self, record: Record) -> None:
        path = self._path(record.replay.policy)
        draft = path.with_suffix(f".{os.getpid()}.part")
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(adapter(Record).dump_json(record))
            draft.replace(path)
        except OSError as error:
            if not self._has_warned:
                log.warning("Warning: progress cannot be kept in %s: %s.", self.directory, error.strerror)
            self._has_warned = True

    def forget(self, policies: Sequence[Policy]) -> None:
        for policy in policies:
            with suppress(OSError):
                self._path(policy).unlink()

    def _path(self, policy: Policy) -> Path:
        return self.directory / f"backtest-{self._study}-{policy}.json"


def default_state_directory() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "steadyhub"
