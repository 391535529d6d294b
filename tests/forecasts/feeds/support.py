"""Small sites with made-up series, for the tests of feeds."""

from datetime import UTC, datetime

from forecasts.feeds import Feeds
from forecasts.grid import TimeGrid
from tests.support import MIDNIGHT, make_site

HOUR, DAY = 3600, 86400
DEVICES = {
    "grid": {"type": "supply", "bus": "power", "import_price": 0.2, "import_kw": 1000},
    "load": {"type": "load", "bus": "power", "demand_kw": "load_kw", "shed_price": 10},
}
PRICED = {"grid": {"type": "supply", "bus": "power", "import_price": "price"}}
PV = {"pv": {"type": "renewable", "bus": "power", "available_kw": "pv_kw"}}


def stamp(moment):
    return datetime.fromtimestamp(moment, UTC).isoformat()


def write(path, values, name="load_kw", start=MIDNIGHT, minutes=60):
    """A None leaves its row out."""
    rows = [f"{stamp(start + 60 * minutes * at)},{value}" for at, value in enumerate(values) if value is not None]
    path.write_text("\n".join([f"time,{name}", *rows]) + "\n")
    return path


def file_feeds(path, devices=DEVICES, cache_dir=None, timezone="UTC", **keys):
    site = make_site(devices, timezone=timezone, feeds={"meter": {"type": "file", "path": path, **keys}})
    return Feeds(site, cache_dir)


def grid(steps, start=MIDNIGHT, minutes=60):
    return TimeGrid(tuple(start + 60 * minutes * step for step in range(steps + 1)), "UTC")


def daily(days):
    """100 at midnight, and one more each hour."""
    return list(range(100, 124)) * days


def kinds(forecast):
    return [note.kind for note in forecast.notes]


def status(feeds, now):
    return {health.name: health.status for health in feeds.health(now)}
