"""What many tests need: the reference cases, small sites and the command line."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from config.site import Site
from forecasts.grid import TimeGrid
from models.conditions import Conditions

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
SWAP_PARK = ROOT / "config" / "examples" / "swap-park"
MIDNIGHT = 1_799_971_200  # 2027-01-15 00:00 UTC


def shared(path):
    """A file of the outside data beside the checkout. Skips the test where it is absent."""
    file = ROOT.parent / "shared" / path
    if not file.exists():
        pytest.skip(f"needs ../shared/{path}, which belongs to others and is not in this repository")
    return file


def make_site(devices, buses=None, **keys):
    """A UTC site with the given devices, on one power bus unless told otherwise."""
    buses = buses or {"power": {"carrier": "electricity"}}
    header = {"format": 1, "name": "Test", "timezone": "UTC", "currency": "EUR"}
    return Site.model_validate({**header, "buses": buses, "devices": devices, **keys})


def make_conditions(steps, series=None, minutes=60, start=MIDNIGHT, **keys):
    grid = TimeGrid(tuple(start + 60 * minutes * t for t in range(steps + 1)), "UTC")
    return Conditions(grid, {name: np.array(values, dtype=float) for name, values in (series or {}).items()}, **keys)


def steadyhub(*arguments, **options):
    command = [sys.executable, "-m", "scheduler", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
