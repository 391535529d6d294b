"""The outages of a backtest: from a file, or drawn from the devices' reliability."""

import csv
import io
import zlib
from datetime import datetime
from pathlib import Path

import numpy as np

from config.errors import InputError, Problem
from config.site import Site
from config.suggest import suggest
from scheduler.operation.plant import Failure

_COLUMNS = ("device", "start", "end")
_EXAMPLE = "Write it like 2024-07-14 06:00 or 2024-07-14T06:00+03:00."
_SECONDS_A_YEAR = 8760 * 3600


def draw_failures(site: Site, start: int, end: int, seed: int) -> tuple[Failure, ...]:
    """Up and down times are exponential. Each device has a stream of its own, so one more device changes no other."""
    rates = {name: device.reliability for name, device in site.devices.items() if device.reliability}
    if not rates:
        fix = "Give some device `reliability`, or list the outages with --outages."
        raise InputError(Problem("no device has a failure rate to draw from", place="--seed", fix=fix))
    failures = []
    for name, reliability in rates.items():
        random, moment = np.random.default_rng([seed, zlib.crc32(name.encode())]), float(start)
        while reliability.failures_per_year:
            failed = moment + random.exponential(_SECONDS_A_YEAR / reliability.failures_per_year)
            moment = failed + random.exponential(3600 * reliability.repair_hours)
            if failed >= end:
                break
            failures.append(Failure(name, round(failed), round(min(moment, end))))
    return tuple(sorted(failures, key=lambda failure: failure.start))


def read_failures(site: Site, path: Path) -> tuple[Failure, ...]:
    """A CSV file with the columns device, start and end. Times with no offset are the site's."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", str(path))) from None
    except (UnicodeError, csv.Error):
        raise InputError(Problem("is not a CSV file in UTF-8", str(path))) from None
    header = [cell.lower() for cell in rows[0][1]] if rows else []
    if not set(_COLUMNS) <= set(header):
        raise InputError(Problem(f"needs the columns {', '.join(_COLUMNS)}", str(path), 1))
    failures, problems = [], []
    for line, row in rows[1:]:
        try:
            failures.append(_failure(site, dict(zip(header, row, strict=False))))
        except ValueError as error:
            problems.append(Problem(str(error), str(path), line))
    if problems:
        raise InputError(*problems)
    return tuple(sorted(failures, key=lambda failure: failure.start))


def _failure(site: Site, cells: dict[str, str]) -> Failure:
    device = cells.get("device", "")
    if device not in site.devices:
        raise ValueError(f"unknown device {device!r}. {suggest(device, site.devices, 'devices')}")
    start, end = (_moment(site, column, cells.get(column, "")) for column in ("start", "end"))
    if end <= start:
        raise ValueError("`end` must come after `start`")
    return Failure(device, start, end)


def _moment(site: Site, column: str, text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or site.zone).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"`{column}` is {text!r}, which is not a time. {_EXAMPLE}") from None
