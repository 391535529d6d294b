"""Reads and writes runs, history, events, what was published and the state to resume from."""

import hashlib
import json
import math
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar, cast

from pydantic import ValidationError

from config.daemon import Retention
from config.errors import InputError, Problem
from config.site import Site
from scheduler.operation.jobs import Job, JobResult
from scheduler.operation.memory import adapter
from scheduler.store.database import Database
from scheduler.store.errors import UnreadableError
from scheduler.store.publication import Publication
from scheduler.store.records import Event, FinishedRun, HistorySource, Record, RunSummary, Sample, rounded

Dated = TypeVar("Dated", RunSummary, Event)
_PRUNED_AT_ONCE = 500
_READ_AT_ONCE = 500
_SUMMARY = f"SELECT {', '.join(field.name for field in fields(RunSummary))} FROM runs"


def site_json(site: Site) -> bytes:
    """The site as it is stored: without the addresses of feeds and brokers, which might hold a secret."""
    return site.model_dump_json(exclude={"feeds", "daemon", "planning"}).encode()


def is_same_site(stored: bytes, site: Site) -> bool:
    """Whether a stored site is this one. It is read first, since a release may add keys or reorder them."""
    try:
        return site_json(Site.model_validate_json(stored)) == site_json(site)
    except ValidationError:
        return False


class Store:
    """The records in a state directory. Reading is safe from any thread or process, and never waits."""

    def __init__(self, directory: Path, *, writable: bool = False) -> None:
        self.directory = directory
        self.database = Database(directory, writable=writable)
        self._last_site: tuple[Site, str, bytes] | None = None

    def write(self, records: Iterable[Record], state: Mapping[str, bytes]) -> None:
        """Writes records and state in one transaction, or raises StoreError."""
        with self.database.writing() as connection:
            for record in records:
                if isinstance(record, FinishedRun):
                    _add_run(connection, record, self._add_site(connection, record.job.site))
                elif isinstance(record, Sample):
                    _add_sample(connection, record, self._sample)
                elif isinstance(record, Publication):
                    _add_publication(connection, record, self._add_site(connection, record.site))
                else:
                    values = (record.time, record.kind, record.text)
                    connection.execute("INSERT INTO events (time, kind, text) VALUES (?, ?, ?)", values)
            rows = [(key, zlib.compress(value, 1)) for key, value in state.items()]
            connection.executemany("REPLACE INTO state VALUES (?, ?)", rows)

    def prune(self, now: float, retention: Retention) -> None:
        """Deletes what is past its retention, in small transactions so that no run waits. SQLite reuses the pages."""
        runs, history = now - retention.runs.total_seconds(), now - retention.history.total_seconds()
        for table, key, rows, before in (
            ("run_data", "run", "SELECT run FROM run_data JOIN runs ON id = run WHERE time < ?", runs),
            ("published", "id", "SELECT id FROM published WHERE time < ?", runs),
            ("runs", "id", "SELECT id FROM runs WHERE time < ?", min(runs, history)),
            ("events", "id", "SELECT id FROM events WHERE time < ?", history),
            ("history", "(source, start)", "SELECT source, start FROM history WHERE end < ?", history),
        ):
            deleted = _PRUNED_AT_ONCE
            while deleted == _PRUNED_AT_ONCE:
                with self.database.writing() as connection:
                    query = f"DELETE FROM {table} WHERE {key} IN ({rows} LIMIT {_PRUNED_AT_ONCE})"
                    deleted = connection.execute(query, (before,)).rowcount
        with self.database.writing() as connection:
            used = "SELECT site FROM run_data UNION SELECT site FROM published"
            connection.execute(f"DELETE FROM sites WHERE digest NOT IN ({used})")

    def state(self, key: str) -> bytes | None:
        rows = self._rows("SELECT value FROM state WHERE key = ?", key)
        with self.database.decoding():
            return zlib.decompress(rows[0][0]) if rows else None

    def runs(self, limit: int = 50, level: str | None = None, troubled: bool = False) -> list[RunSummary]:
        """Newest first. `troubled` leaves out those that went well."""
        query = f"{_SUMMARY} WHERE level = coalesce(?, level) AND NOT (? AND outcome = 'ok') ORDER BY id DESC LIMIT ?"
        return self._records(RunSummary, query, level, troubled, limit)

    def runs_between(self, start: float = -math.inf, end: float = math.inf) -> list[RunSummary]:
        return self._records(RunSummary, f"{_SUMMARY} WHERE time >= ? AND time < ? ORDER BY id", start, end)

    def run(self, number: int) -> FinishedRun:
        """A run with its inputs and result. Raises InputError if there is none, or retention has taken them."""
        query = """SELECT outcome, detail, seconds, sites.site, job, result FROM runs
            LEFT JOIN run_data ON run = id LEFT JOIN sites ON digest = run_data.site WHERE id = ?"""
        if not (rows := self._rows(query, min(number, 2**62))):
            first, last = self._rows("SELECT min(id), max(id) FROM runs")[0]
            fix = f"It holds runs {first} to {last}." if last else "It holds none yet."
            raise InputError(Problem(f"has no run {number}", str(self.database.path), fix=fix))
        outcome, detail, seconds, site, job, result = rows[0]
        if job is None:
            cause = f"the inputs of run {number} are older than `daemon.retention.runs`, and are gone"
            raise InputError(Problem(cause, str(self.database.path)))
        with self.database.decoding():
            whole = b'{"site":' + zlib.decompress(site) + b"," + zlib.decompress(job)[1:]
            outputs, seconds = zlib.decompress(result) if result else None, float(seconds)
        try:
            stored = adapter(JobResult).validate_json(outputs) if outputs else None
            return FinishedRun(adapter(Job).validate_json(whole), stored, outcome, detail, seconds)
        except ValidationError:
            cause = f"run {number} is stored in a form that this version cannot read"
            raise InputError(Problem(cause, str(self.database.path))) from None

    def history(self, source: HistorySource, start: float = -math.inf, end: float = math.inf) -> list[Sample]:
        """The steps that begin in a period, oldest first."""
        query = "SELECT source, start, end, sample FROM history WHERE source = ? AND start >= ? AND start < ?"
        return [self._sample(row) for row in self._rows(f"{query} ORDER BY start", source, start, end)]

    def events(self, limit: int = 50) -> list[Event]:
        """Outages, pins, edits of the site file, starts and recalibrations, newest first. -1 gives all."""
        return self._records(Event, "SELECT time, kind, text FROM events ORDER BY id DESC LIMIT ?", limit)

    def events_between(self, start: float, end: float) -> list[Event]:
        """The events of a period, oldest first."""
        query = "SELECT time, kind, text FROM events WHERE time >= ? AND time < ? ORDER BY id"
        return self._records(Event, query, start, end)

    def publications(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Publication]:
        """What was published in a period, with one entry more on each side, in the order of writing."""
        if "published" not in self._tables():
            return
        bounds = """SELECT coalesce((SELECT min(id) FROM published WHERE time >= ?) - 1, max(id)),
            (SELECT max(id) FROM published WHERE time < ?) + 1 FROM published"""
        [(first, last)] = self._rows(bounds, start, end)
        query = f"""SELECT id, digest, sites.site, entry FROM published LEFT JOIN sites ON digest = published.site
            WHERE id BETWEEN ? AND ? ORDER BY id LIMIT {_READ_AT_ONCE}"""
        sites: dict[str, Site] = {}
        # In parts, since one long read would keep the daemon from emptying its write-ahead log.
        while rows := self._rows(query, first, last):
            for _, digest, site, packed in rows:
                with self.database.decoding():
                    if digest not in sites:
                        sites[digest] = Site.model_validate_json(zlib.decompress(site))
                    values = json.loads(zlib.decompress(packed)) | {"site": sites[digest]}
                    entry = adapter(Publication).validate_python(values)
                yield entry
            first = rows[-1][0] + 1

    def check_values(self) -> None:
        """Unpacks every compressed value, whose checksum finds what SQLite's own check cannot."""
        packed = {"state": "value", "sites": "site", "run_data": "job, result", "history": "sample"}
        if "published" in self._tables():
            packed["published"] = "entry"
        with self.database.reading() as connection:
            for table, columns in packed.items():
                for row in connection.execute(f"SELECT {columns} FROM {table}"):
                    with self.database.decoding():
                        for value in filter(None, row):
                            zlib.decompress(value)

    def _add_site(self, connection: sqlite3.Connection, site: Site) -> str:
        """Stores each version of the site once. Returns its key."""
        if self._last_site is None or self._last_site[0] is not site:
            text = site_json(site)
            self._last_site = (site, hashlib.sha256(text).hexdigest()[:16], zlib.compress(text))
        # Each time, as pruning or a failed transaction may have taken it away.
        connection.execute("INSERT OR IGNORE INTO sites VALUES (?, ?)", self._last_site[1:])
        return self._last_site[1]

    def _tables(self) -> set[str]:
        """An older database is migrated only by a daemon, so a command may find a table missing."""
        return {name for (name,) in self._rows("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def _records(self, kind: type[Dated], query: str, *values: object) -> list[Dated]:
        rows = self._rows(query, *values)
        with self.database.decoding():
            return [_checked(kind, row) for row in rows]

    def _sample(self, row: tuple) -> Sample:
        source, start, end, packed = row
        with self.database.decoding():
            datetime.fromtimestamp(start, UTC)
            return Sample(source, start, end, *json.loads(zlib.decompress(packed)))

    def _rows(self, query: str, *values: object) -> list[tuple]:
        with self.database.reading() as connection:
            return connection.execute(query, values).fetchall()


class ForgivingStore(Store):
    """A view in which a list that cannot be read is empty, for a page that reports the damage itself."""

    def __init__(self, store: Store) -> None:
        self.directory, self.database = store.directory, store.database

    def history(self, source: HistorySource, start: float = -math.inf, end: float = math.inf) -> list[Sample]:
        with suppress(UnreadableError):
            return super().history(source, start, end)
        return []

    def _records(self, kind: type[Dated], query: str, *values: object) -> list[Dated]:
        with suppress(UnreadableError):
            return super()._records(kind, query, *values)
        return []


def _add_run(connection: sqlite3.Connection, run: FinishedRun, digest: str) -> None:
    job, result = run.job, run.result
    figures = (result.schedule.cost, result.schedule.shed_kwh) if result else (None, None)
    bounds = (result.plan.bounds.lower, result.plan.bounds.upper) if result and result.plan else (None, None)
    number = connection.execute(
        "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (job.level, job.time, str(job.reason), run.outcome, run.detail, run.seconds, *figures, *bounds),
    ).lastrowid
    inputs = zlib.compress(adapter(Job).dump_json(job, exclude={"site"}))
    # The outlook and the bases are working results, which a replay makes again.
    outputs = zlib.compress(adapter(JobResult).dump_json(result, exclude={"outlook", "bases"})) if result else None
    connection.execute("INSERT INTO run_data VALUES (?, ?, ?, ?)", (number, digest, inputs, outputs))


def _add_publication(connection: sqlite3.Connection, entry: Publication, digest: str) -> None:
    packed = zlib.compress(adapter(Publication).dump_json(entry, exclude={"site"}))
    connection.execute("INSERT INTO published VALUES (NULL, ?, ?, ?)", (entry.time, digest, packed))


def _add_sample(connection: sqlite3.Connection, sample: Sample, unpack: Callable[[tuple], Sample]) -> None:
    key = (sample.source, sample.start)
    query = "SELECT source, start, end, sample FROM history WHERE source = ? AND start = ?"
    if sample.source in ("measured", "forecast") and (row := connection.execute(query, key).fetchone()):
        if sample.source == "forecast":
            return
        sample = unpack(row).with_readings(sample)
    parts = [rounded(values) for values in (sample.power_kw, sample.soc, sample.series)]
    rest = (sample.readings, sample.dispatch, sample.surplus, sample.shed_kw, sample.stored_kwh)
    packed = zlib.compress(json.dumps([*parts, *rest], separators=(",", ":")).encode())
    connection.execute("REPLACE INTO history VALUES (?, ?, ?, ?)", (*key, sample.end, packed))


def _checked(kind: type[Dated], row: tuple) -> Dated:
    """Raises an error for a value of the wrong type, or a time outside the calendar."""
    values = dict(zip((field.name for field in fields(kind)), row, strict=True))
    record = adapter(cast(type, kind)).validate_python(values)
    datetime.fromtimestamp(record.time, UTC)
    return record
