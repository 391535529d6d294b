"""The `--from` and `--to` of the commands that read the daemon's store."""

import json
import math
from datetime import timedelta, tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError, Problem
from scheduler.cli.flags import parse_day

if TYPE_CHECKING:
    from scheduler.store.store import Store

FirstDayOption = Annotated[str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="The first local day.")]
LastDayOption = Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The last, inclusive.")]


def stored_period(store: "Store", first: str | None, last: str | None) -> tuple[tzinfo, float, float]:
    """The stored site's time zone, and the start and end of the days. A day that is not given sets no limit."""
    from zoneinfo import ZoneInfo

    from forecasts.grid import local_midnight

    timezone = json.loads(store.state("site") or b"{}").get("timezone", "UTC")
    start = local_midnight(parse_day(first, "--from"), timezone) if first else -math.inf
    end = local_midnight(parse_day(last, "--to") + timedelta(days=1), timezone) if last else math.inf
    if end <= start:
        raise InputError(Problem("comes before --from", place="--to"))
    return ZoneInfo(timezone), start, end
