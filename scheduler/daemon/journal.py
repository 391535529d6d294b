"""Writes the controller's memory and new records to the store, with a backlog while the disk is full."""

import json
import logging
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date

from pydantic import ValidationError

from config.errors import InputError, Problem
from scheduler.daemon.recorder import Recorder
from scheduler.daemon.status import Status
from scheduler.operation.controller import Controller
from scheduler.operation.memory import Memory, Run, adapter
from scheduler.store.errors import RESTORE, StoreError
from scheduler.store.records import Event, Record
from scheduler.store.store import Store

log = logging.getLogger(__name__)

BACKLOG_RECORDS = 2000
# Kept apart, so that a measurement every second does not write the schedules again.
_SCHEDULES = {"plans", "rolling"}


class Journal:
    """The store's writer. Not safe for threads: callers hold the core's lock."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.trouble: str | None = None
        """Why the last write failed."""
        self.failures = 0
        self._backlog: deque[Record] = deque(maxlen=BACKLOG_RECORDS)
        self._state: dict[str, bytes] = {}
        self._stored_runs: list[Run] = []
        self._plans: dict[date, Run] = {}
        self._plans_json = b""
        self._recorder = Recorder()

    def resume(self, controller: Controller) -> bool:
        """Restores the controller's memory. Returns whether any was stored."""
        if (plant := self.store.state("plant")) is None:
            return False
        self._recorder.occasion = "restart"
        for schedules in (self.store.state("schedules") or b"{}", b"{}"):
            try:
                controller.restore(json.dumps(json.loads(plant) | json.loads(schedules)))
                return True
            except ValidationError:
                log.warning("The stored schedules cannot be read, and will be made again")
        raise InputError(Problem("the plant's stored state cannot be read", str(self.store.database.path), fix=RESTORE))

    def promise(self, memory: Memory, records: Sequence[Record]) -> None:
        """Writes a change that is about to be acknowledged, or raises StoreError and keeps nothing of it."""
        if any(isinstance(record, Event) and record.kind == "clock" for record in records):
            self._recorder.occasion = "clock_jump"
        runs = memory.runs
        state = self._state | {"plant": adapter(Memory).dump_json(memory, exclude=_SCHEDULES)}
        if list(map(id, runs)) != list(map(id, self._stored_runs)):
            state["schedules"] = self._schedules_json(memory)
        try:
            self.store.write([*self._backlog, *records], state)
        except StoreError as error:
            if self.trouble is None:
                log.error("The store cannot be written (%s). Setpoints continue from memory; writes are refused", error)
            self.trouble, self.failures = str(error), self.failures + 1
            raise
        if self.trouble:
            log.info("The store can be written again")
        self._backlog.clear()
        self.trouble, self._state, self._stored_runs = None, {}, runs

    def note(self, memory: Memory, records: Sequence[Record], state: Mapping[str, bytes] | None = None) -> None:
        """Writes the daemon's own work. What cannot be written now goes with a later write."""
        self._state |= state or {}
        try:
            self.promise(memory, records)
        except StoreError:
            self._backlog.extend(records)

    def note_published(self, status: Status, now: float) -> None:
        """Writes the setpoints of a new status, if they or their circumstances have changed."""
        if entries := self._recorder.entries(status, now):
            self.note(status.memory, entries)

    def note_stop(self, status: Status, now: float) -> None:
        if entries := self._recorder.last_entries(now):
            self.note(status.memory, entries)

    def _schedules_json(self, memory: Memory) -> bytes:
        """Plans are the larger part, and outlast hundreds of rolling runs."""
        plans, known = memory.plans, self._plans
        if not self._plans_json or plans.keys() != known.keys() or any(plans[day] is not known[day] for day in plans):
            self._plans, self._plans_json = dict(plans), adapter(Memory).dump_json(memory, include={"plans"})
        return self._plans_json[:-1] + b"," + adapter(Memory).dump_json(memory, include={"rolling"})[1:]
