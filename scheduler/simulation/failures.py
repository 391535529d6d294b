"""The outages of a backtest: from a file, or drawn from the devices' reliability."""

import re
import zlib
from datetime import datetime
from itertools import dropwhile
from pathlib import Path

import numpy as np

from config.devices import Reliability
from config.errors import InputError, Problem
from config.site import Site
from config.suggest import KnownNames
from config.text import decode, read_bytes
from forecasts.files.delimited import read_delimited
from forecasts.files.sheet import Report
from scheduler.simulation.plant import Failure

_COLUMNS = ("device", "start", "end")
_EXAMPLE = "Write it like 2024-07-14 06:00 or 2024-07-14T06:00+03:00."
# Spreadsheets save dates by their locale. In these the order is certain; in 01/02/2024 nothing tells.
_LOCAL_DATES = (
    re.compile(r"^(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})"),
    re.compile(r"^(?P<year>\d{4})[./](?P<month>\d\d?)[./](?P<day>\d\d?)"),
)
_MOST_BYTES = 10_000_000
_SECONDS_A_YEAR = 8760 * 3600


def draw_failures(site: Site, start: int, end: int, seed: int, draw: int = 0) -> tuple[Failure, ...]:
    """Draw exponential up and down times. Each device has a random stream of its own in each `draw` of a seed."""
    if not (rates := _rates(site)):
        raise no_failure_rate("--seed")
    failures = []
    for name, reliability in rates.items():
        stream = [seed, zlib.crc32(name.encode()), *([draw] if draw else [])]
        random, moment = np.random.default_rng(stream), float(start)
        while reliability.failures_per_year:
            failed = moment + random.exponential(_SECONDS_A_YEAR / reliability.failures_per_year)
            moment = failed + random.exponential(3600 * reliability.repair_hours)
            if failed >= end:
                break
            failures.append(Failure(name, round(failed), round(min(moment, end))))
    return tuple(sorted(failures, key=lambda failure: failure.start))


def expected_failures(site: Site, seconds: float) -> float:
    """How many failures all devices have in that time, in the long run."""
    rates = [one for one in _rates(site).values() if one.failures_per_year]
    return sum(seconds / (_SECONDS_A_YEAR / one.failures_per_year + 3600 * one.repair_hours) for one in rates)


def no_failure_rate(flag: str) -> InputError:
    fix = "Give some device `reliability`, or list the outages with --outages."
    return InputError(Problem("no device has a failure rate to draw from", place=flag, fix=fix))


def _rates(site: Site) -> dict[str, Reliability]:
    return {name: device.reliability for name, device in site.devices.items() if device.reliability}


def read_failures(site: Site, path: Path) -> tuple[Failure, ...]:
    """Read a CSV file with the columns device, start and end. Times with no offset are the site's."""
    text = decode(read_bytes(path, _MOST_BYTES), str(path), expected=site.devices).content
    rows = [
        (line, [cell.strip() for cell in cells])
        for line, cells in read_delimited(text, Report(str(path)), _separator(text)).rows
        if "".join(cells).strip()
    ]
    rows = list(dropwhile(lambda row: "device" not in map(str.lower, row[1]), rows))
    header = [cell.lower() for cell in rows[0][1]] if rows else []
    if not set(_COLUMNS) <= set(header):
        raise InputError(Problem(f"needs the columns {', '.join(_COLUMNS)}", str(path), 1))
    failures, problems, devices = [], [], KnownNames(site.devices, "devices")
    for line, row in rows[1:]:
        try:
            failures.append(_failure(site, devices, dict(zip(header, row, strict=False))))
        except ValueError as error:
            problems.append(Problem(str(error), str(path), line))
    if problems:
        raise InputError(*problems)
    return tuple(sorted(failures, key=lambda failure: failure.start))


def _separator(text: str) -> str:
    header = next((line for line in text.lower().splitlines() if all(name in line for name in _COLUMNS)), "")
    return max(",;\t|", key=header.count)


def _failure(site: Site, devices: KnownNames, cells: dict[str, str]) -> Failure:
    device = cells.get("device", "")
    if device not in devices:
        raise ValueError(f"unknown device {device!r}. {devices.suggest(device)}")
    start, end = (_moment(site, column, cells.get(column, "")) for column in ("start", "end"))
    if end <= start:
        raise ValueError("`end` must come after `start`")
    return Failure(device, start, end)


def _moment(site: Site, column: str, text: str) -> float:
    iso = text
    for spelling in _LOCAL_DATES:
        iso = spelling.sub(lambda found: f"{found['year']}-{found['month']:0>2}-{found['day']:0>2}", iso)
    try:
        moment = datetime.fromisoformat(re.sub(r" (?=\d:)", " 0", iso))
        return moment.replace(tzinfo=moment.tzinfo or site.zone).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"`{column}` is {text!r}, which is not a time. {_EXAMPLE}") from None
