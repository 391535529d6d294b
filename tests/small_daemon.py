"""A small made-up site with something of everything, and the real daemon running it on loopback."""

import re
import subprocess
import sys
from contextlib import contextmanager
from os import environ

from tests.scheduler.daemon.harness import eventually

TOKEN = "a-token-for-tests"
BOILER = "<b>boiler</b> & co"
SITE = f"""
format: 1
name: "<i>Works</i>"
timezone: UTC
currency: EUR
buses:
  power: {{carrier: electricity}}
  heat: {{carrier: heat, surplus_price: 0}}
devices:
  grid: {{type: supply, bus: power, import_price: price, import_kw: 500, co2_kg_per_kwh: 0.5}}
  "{BOILER}": {{type: converter, input: power, outputs: {{heat: 0.8}}, capacity_kw: 100}}
  spare: {{type: converter, input: power, outputs: {{heat: 0.5}}, capacity_kw: 100}}
  tank: {{type: storage, bus: heat, capacity_kwh: 100, charge_kw: 0, discharge_kw: 0, charge_efficiency: 1,
    discharge_efficiency: 1, initial_soc: 0.6}}
  hall: {{type: load, bus: heat, demand_kw: heat_kw, shed_price: 5}}
carbon: {{cap_kg_per_day: 5000}}
feeds:
  forecast: {{type: file, path: forecast.csv}}
uncertainty:
  outages: {{devices: ["{BOILER}"]}}
"""


def write_site(folder, more=""):
    """The hall needs 40 kW until noon and 80 kW after. Power costs 0.1 until 06:00 and 0.2 after."""
    rows = [
        f"2027-01-{day}T{hour:02}:00:00Z,{0.1 if hour < 6 else 0.2},{40 if hour < 12 else 80}\n"
        for day in (15, 16)
        for hour in range(24)
    ]
    (folder / "forecast.csv").write_text("".join(["time,price,heat_kw\n", *rows]))
    (folder / "site.yaml").write_text(SITE + more)
    return folder / "site.yaml"


@contextmanager
def process(command, log, **environment):
    with log.open("w") as output:
        started = subprocess.Popen(command, stdout=output, stderr=output, env=environ | environment)
    try:
        yield started
    finally:
        started.terminate()
        try:
            started.wait(30)
        finally:
            started.kill()


def logged(started, log, pattern):
    """Waits for a process to log something, and returns the pattern's group."""
    eventually(lambda: re.search(pattern, log.read_text()) or started.poll() is not None)
    match = re.search(pattern, log.read_text())
    assert match, log.read_text()
    return match[1]


@contextmanager
def small_daemon(folder, more="", **environment):
    """Its process and its URL. The simulated clock starts at 10:00 on 15 January 2027, at ordinary speed."""
    site, log = write_site(folder, more), folder / "daemon.log"
    simulation = ["--simulate", folder / "forecast.csv", "--from", "2027-01-15T10:00:00Z", "--speed", "1"]
    command = [sys.executable, "-m", "scheduler", "run", site, "--listen", "127.0.0.1:0", *simulation]
    with process(command, log, STEADYHUB_TOKEN=TOKEN, **environment) as started:
        yield started, logged(started, log, r"on (http://127\.0\.0\.1:\d+)")
