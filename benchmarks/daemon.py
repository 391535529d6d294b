"""The daemon on swap-park, with made-up outturn: start-up, memory, reaction to an outage, and reads under load.

python -m benchmarks.daemon                       # about 7 minutes
python -m benchmarks.daemon help live             # without the month
python -m benchmarks.daemon month --minutes 5     # the month at the real cadence, which takes far longer
python -m benchmarks.daemon --quick

Memory is the sum of the processes' resident sets, which counts shared libraries once for each.
"""

import argparse
import http.client
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from ruamel.yaml import YAML

from config.loader import load_site
from scheduler.daemon.demo import MadeUpOutturn, write_site
from scheduler.reports.files import csv_text
from tests.scheduler.daemon.harness import DaemonProcess, eventually

START = datetime.fromisoformat("2027-01-15T00:00+08:00")
READS = ("/api/v1/setpoints", "/api/v1/schedules/real_time", "/metrics", "/readyz", "/api/v1/schedules/day_ahead")


def simulate(
    folder: Path, days: int, schedule: dict[str, dict[str, object]], *flags: object, **sections: object
) -> DaemonProcess:
    folder.mkdir()
    path, yaml = write_site(folder), YAML()
    document = yaml.load(path)
    for level, keys in schedule.items():
        document["schedule"][level].update(keys)
    document.update(sections)
    yaml.dump(document, path)
    site, start = load_site(path), int(START.timestamp())
    outturn = MadeUpOutturn(site)
    series = {name: outturn.series(name, start, start + (days + 1) * 86400) for name in site.series_uses}
    times = [datetime.fromtimestamp(at, site.zone).isoformat() for at in next(iter(series.values())).starts]
    rows = zip(times, *(one.values for one in series.values()), strict=True)
    (folder / "actual.csv").write_text(csv_text(["time", *series], rows))
    arguments = ["--simulate", folder / "actual.csv", "--state", folder / "state", *flags]
    return DaemonProcess("run", path, *arguments, log=folder / "log")


def memory_mb(daemon: DaemonProcess, planners: bool = True) -> float:
    total = 0
    for process in (daemon.process, *daemon.workers()):
        with suppress(psutil.Error):
            if planners or "models.robust.day_ahead" not in process.cmdline():
                total += process.memory_info().rss
    return total / 1e6


def time_help(_folder: Path, options: argparse.Namespace) -> None:
    seconds = []
    for _ in range(3 if options.quick else 11):
        began = time.perf_counter()
        subprocess.run([Path(sys.executable).with_name("steadyhub"), "--help"], capture_output=True, check=True)
        seconds.append(time.perf_counter() - began)
    print(f"--help: median {median(seconds):.3f} s (aim: under 0.3 s)")


def live(folder: Path, options: argparse.Namespace) -> None:
    """Starts a moment before tomorrow is planned, to a gap of zero so that the solve lasts."""
    schedule = {"day_ahead": {"gap": 0, "time_limit_seconds": 600, "at": "17:56"}}
    with simulate(folder, 1, schedule, "--from", "2027-01-15T17:55:45", "--speed", 1) as daemon:
        eventually(lambda: daemon.answers("/api/v1/schedules/day_ahead"), 300)
        eventually(lambda: daemon.get("status")["running"] == ["day_ahead"])
        peak = memory_mb(daemon)
        with ThreadPoolExecutor(options.clients) as pool:
            readers = [pool.submit(_read, daemon, number, options) for number in range(options.clients)]
            while not all(reader.done() for reader in readers):
                peak = max(peak, memory_mb(daemon))
                time.sleep(0.5)
            latencies = 1000 * np.concatenate([reader.result() for reader in readers])
        was_solving = "day_ahead" in daemon.get("status")["running"]
        middle, high = np.percentile(latencies, [50, 99])
        print(f"{len(latencies):,} reads by {options.clients} clients, {options.pause:g} s apart: ", end="")
        print(f"median {middle:.0f} ms, 99% under {high:.0f} ms (aim: 100 ms); solving throughout: {was_solving}")

        reactions = []
        for device in islice(cycle(("heat_pump", "absorber", "boiler", "chiller")), options.outages):
            reactions.append(_react(daemon, device))
            peak = max(peak, memory_mb(daemon))
        print(f"Outage to new setpoint: median {median(reactions):.2f} s, worst {max(reactions):.2f} s (aim: 2 s)")
        print(f"Daemon and workers: at most {peak:,.0f} MB (aim: under 1,000 MB)")


def _read(daemon: DaemonProcess, number: int, options: argparse.Namespace) -> list[float]:
    connection, latencies = http.client.HTTPConnection(daemon.url.removeprefix("http://")), []
    end = time.perf_counter() + options.seconds
    for path in islice(cycle(READS), number, None):
        began = time.perf_counter()
        connection.request("GET", path)
        with connection.getresponse() as answer:
            answer.read()
            assert answer.status == 200, (path, answer.status)
        latencies.append(time.perf_counter() - began)
        if began > end:
            break
        time.sleep(options.pause)
    return latencies


def _react(daemon: DaemonProcess, device: str) -> float:
    """Until the setpoints come from a real-time run that knew of the outage."""
    eventually(lambda: not {"intraday", "real_time"} & set(daemon.get("status")["running"]))
    began = time.perf_counter()
    daemon.http.post("/api/v1/outages", json={"device": device}).raise_for_status()
    eventually(lambda: daemon.get("schedules/real_time")["reason"] == f"{device} is out")
    assert daemon.get("setpoints")["source"] == "real_time"
    seconds = time.perf_counter() - began
    daemon.http.delete(f"/api/v1/outages/{device}").raise_for_status()
    return seconds


def month(folder: Path, options: argparse.Namespace) -> None:
    """The day-ahead worker is left out, as it is a new process every day."""
    step, coarse = f"{options.minutes}min", f"{max(options.minutes, 15)}min"
    schedule: dict[str, dict[str, object]] = {
        "day_ahead": {"time_limit_seconds": 2, "recommit_time_limit_seconds": 2},
        "intraday": {"every": coarse, "step": coarse},
        "real_time": {"every": step, "step": step},
    }
    samples: dict[int, list[float]] = {}
    with simulate(folder, options.days, schedule, "--speed", 1e6) as daemon:
        eventually(daemon.answers, 300)
        while (day := (datetime.fromisoformat(daemon.get("status")["time"]) - START).days + 1) <= options.days:
            if day not in samples:
                print(f"day {day}", end=" ", file=sys.stderr, flush=True)
            samples.setdefault(day, []).append(memory_mb(daemon, planners=False))
            time.sleep(0.2)
        runs, troubled = (
            daemon.get("runs?limit=1")["runs"][0]["id"],
            daemon.get("runs?troubled=true&limit=5000")["runs"],
        )
    early = min(3, options.days - 1)
    first, last = median(samples[early]), median(samples[options.days])
    print(f"\n{runs:,} runs, {len(troubled)} not ok, real-time every {step}: {first:,.0f} MB on day {early}, ", end="")
    print(f"{last:,.0f} MB on day {options.days}, {last / first - 1:+.1%} (aim: within 10%)")


def main() -> None:
    parts = {"help": time_help, "live": live, "month": month}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pause", type=float, default=0, help="seconds that each client waits between reads")
    parser.add_argument("--seconds", type=float, default=15, help="how long the clients read")
    parser.add_argument("--outages", type=int, default=8)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--minutes", type=int, default=60, help="the real-time step in the month")
    parser.add_argument("--quick", action="store_true", help="only show that it works")
    options = parser.parse_args()
    if options.quick:
        options.seconds, options.outages, options.days = 3, 2, 2
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](Path(folder) / name, options)


if __name__ == "__main__":
    main()
