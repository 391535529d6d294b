"""`steadyhub export`: the daemon's history as CSV files."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError, Problem
from scheduler.cli.common import JsonOption, print_json
from scheduler.cli.period import FirstDayOption, LastDayOption, stored_period
from scheduler.cli.serving import DEFAULT_STATE, StateOption


def export(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. Earlier exports are replaced.")],
    state: StateOption = DEFAULT_STATE,
    first: FirstDayOption = None,
    last: LastDayOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write runs, events, measurements, nominations and each level's plans as CSV. Safe while the daemon runs."""
    from scheduler.reports.export.files import export_files
    from scheduler.reports.files import write_files
    from scheduler.store.store import Store

    store = Store(state)
    zone, start, end = stored_period(store, first, last)
    # A site's own folder is likely to hold a forecast.csv, which is not ours to replace.
    if (out / "forecast.csv").exists() and not (out / "runs.csv").exists():
        raise InputError(Problem("holds a forecast.csv that is not an export", str(out), fix="Name another folder."))
    written = write_files(out, export_files(store, zone, start, end))
    if as_json:
        print_json({"files": list(map(str, written))})
    else:
        print(f"Wrote {', '.join(path.name for path in written)} to {out}.")
