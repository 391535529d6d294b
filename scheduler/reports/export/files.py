"""The store's tables as CSV."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from datetime import datetime, tzinfo

from scheduler.reports.files import csv_text
from scheduler.store.records import HistorySource, RunSummary, Sample, rounded
from scheduler.store.store import Store

_SOURCES: tuple[HistorySource, ...] = ("measured", "forecast", "day_ahead", "intraday", "real_time")


def export_files(store: Store, zone: tzinfo, start: float, end: float) -> dict[str, str]:
    runs = [(run.id, run.level, _local(run.time, zone), *astuple(run)[3:]) for run in store.runs_between(start, end)]
    events = [(_local(one.time, zone), one.kind, one.text) for one in store.events(-1)[::-1] if start <= one.time < end]
    files = {
        "runs.csv": csv_text([field.name for field in fields(RunSummary)], runs),
        "events.csv": csv_text(["time", "kind", "text"], events),
        **{f"{source}.csv": _history_csv(store.history(source, start, end), zone) for source in _SOURCES},
    }
    if nominated := store.history("nomination"):
        files["nomination.csv"] = nomination_csv([one for one in nominated if start <= one.start < end], zone)
    return files


def nomination_csv(samples: Sequence[Sample], zone: tzinfo) -> str:
    names = list(dict.fromkeys(name for sample in samples for name in sample.power_kw))
    rows = ([_local(one.start, zone), _local(one.end, zone), *map(rounded(one.power_kw).get, names)] for one in samples)
    return csv_text(["time", "end", *(f"{name} kW" for name in names)], rows)


def _history_csv(samples: Sequence[Sample], zone: tzinfo) -> str:
    """The samples as CSV. Series keep their own names, so that `measured.csv` serves as an outturn file."""
    columns = [
        (kind, name, f"{name}{suffix}")
        for kind, suffix in (("series", ""), ("power_kw", " kW"), ("soc", " soc"))
        for name in dict.fromkeys(name for sample in samples for name in getattr(sample, kind))
    ]
    rows = ([_local(one.start, zone), *(getattr(one, kind).get(name) for kind, name, _ in columns)] for one in samples)
    return csv_text(["time", *(title for _, _, title in columns)], rows)


def _local(moment: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(moment, zone).isoformat(timespec="seconds")
