"""The daemon on swap-park with a Modbus server on loopback: how soon an outage, and a server's return, are written.

python -m benchmarks.plc outage    # 100 outages during a day-ahead solve; about 5 minutes
python -m benchmarks.plc down      # the server is away for ten minutes; about 12 minutes
python -m benchmarks.plc --quick

The plant is simulated, on a clock at ordinary speed.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.daemon import simulate
from config.examples import example_site
from config.loader import load_site
from tests.scheduler.daemon.harness import DaemonProcess, eventually
from tests.scheduler.links.plc.servers import ModbusPlc, Wire

SITE = load_site(example_site("swap-park"))
ADDRESSES = {name: 2 * number for number, name in enumerate(SITE.devices)}
FAILING = ("heat_pump", "absorber", "boiler", "chiller")
HEARTBEAT, FLAGS = 300, 310


@dataclass(frozen=True)
class Trial:
    seconds: float
    """From the report until every register holds the setpoint of a run that knew of the outage."""
    writing_seconds: float
    was_solving: bool


@contextmanager
def linked(folder: Path, port: int, schedule: dict[str, dict[str, object]], start: str) -> Iterator[DaemonProcess]:
    write = {f"kw.{name}": {"address": address, "type": "int32"} for name, address in ADDRESSES.items()}
    server = {
        "host": "127.0.0.1",
        "port": port,
        "in_simulation": True,
        "read": {f"out.{name}": {"address": FLAGS, "bit": bit} for bit, name in enumerate(FAILING)},
        "write": write | {"heartbeat": {"address": HEARTBEAT, "type": "uint16"}},
    }
    with simulate(folder, 1, schedule, "--from", start, "--speed", 1, daemon={"modbus": {"plc": server}}) as daemon:
        eventually(lambda: daemon.answers("/api/v1/schedules/day_ahead"), 300)
        yield daemon


def outage(folder: Path, options: argparse.Namespace) -> None:
    """Starts a moment before tomorrow is planned, to a gap of zero so that the solve lasts."""
    schedule = {"day_ahead": {"gap": 0, "time_limit_seconds": 1800, "at": "17:56"}}
    with ModbusPlc() as plc, linked(folder, plc.port, schedule, "2027-01-15T17:55:45") as daemon:
        eventually(lambda: daemon.get("status")["running"] == ["day_ahead"])
        trials = [_react(daemon, plc, turn) for turn in range(options.outages)]
    seconds, writing = [trial.seconds for trial in trials], [trial.writing_seconds for trial in trials]
    solving = sum(trial.was_solving for trial in trials)
    print(f"Outage to written registers, {len(trials)} times, {solving} of them during a day-ahead solve: ", end="")
    print(f"median {median(seconds):.2f} s, worst {max(seconds):.2f} s (aim: under 2 s)")
    print(
        f"Of that, from the finished run to the registers: median {median(writing):.2f} s, worst {max(writing):.2f} s"
    )


def _react(daemon: DaemonProcess, plc: ModbusPlc, turn: int) -> Trial:
    eventually(lambda: not {"intraday", "real_time"} & set(daemon.get("status")["running"]))
    # Only a device at work fails, so that registers must change.
    setpoints, before = _setpoints_kw(daemon), _last_run(daemon)["id"]
    at_work = [name for name in FAILING if setpoints[name]]
    device, began = at_work[turn % len(at_work)], time.monotonic()
    daemon.http.post("/api/v1/outages", json={"device": device}).raise_for_status()
    eventually(lambda: (run := _last_run(daemon))["id"] > before and run["outcome"] == "ok")
    solved = time.monotonic()
    eventually(lambda: _holds_setpoints(daemon, plc))
    written, was_solving = time.monotonic(), "day_ahead" in daemon.get("status")["running"]
    daemon.http.delete(f"/api/v1/outages/{device}").raise_for_status()
    return Trial(written - began, written - solved, was_solving)


def _last_run(daemon: DaemonProcess) -> dict[str, Any]:
    return daemon.get("runs?level=real_time&limit=1")["runs"][0]


def _setpoints_kw(daemon: DaemonProcess) -> dict[str, int]:
    devices = daemon.get("setpoints")["devices"]
    return {name: round(devices[name][device.main_bus]) for name, device in SITE.devices.items()}


def _holds_setpoints(daemon: DaemonProcess, plc: ModbusPlc) -> bool:
    wanted = {ADDRESSES[name]: kw % 2**32 for name, kw in _setpoints_kw(daemon).items()}
    return all((plc.holding.get(at), plc.holding.get(at + 1)) == divmod(kw, 2**16) for at, kw in wanted.items())


def down(folder: Path, options: argparse.Namespace) -> None:
    """For the first half each connection is ended at once, and for the second none is answered."""
    schedule: dict[str, dict[str, object]] = {"real_time": {"every": "1min", "step": "1min", "horizon": "15min"}}
    with (
        ModbusPlc() as plc,
        Wire(plc.port) as wire,
        linked(folder, wire.port, schedule, "2027-01-15T10:00:40") as daemon,
    ):
        eventually(lambda: HEARTBEAT in plc.holding)
        left = datetime.fromisoformat(daemon.get("status")["time"])
        plc.stop()
        time.sleep(options.seconds / 2)
        wire.is_stalled = True
        plc.holding.clear()
        plc.start()
        time.sleep(options.seconds / 2)
        assert not plc.holding
        status = daemon.get("status")
        wire.is_stalled, returned = False, time.monotonic()
        eventually(lambda: HEARTBEAT in plc.holding and _holds_setpoints(daemon, plc))
        seconds = time.monotonic() - returned
        runs = daemon.get("runs?level=real_time&limit=5000")["runs"]
    minutes = range(
        int(left.timestamp()) // 60 + 1, int(datetime.fromisoformat(status["time"]).timestamp() - 2) // 60 + 1
    )
    issued = [datetime.fromisoformat(run["time"]).timestamp() for run in runs if run["outcome"] == "ok"]
    delays = [min((at - 60 * minute for at in issued if at >= 60 * minute), default=60) for minute in minutes]
    print(f"Down for {options.seconds:g} s ({status['troubles']['modbus.plc']}): {len(delays)} real-time runs ", end="")
    print(f"were due, and {sum(delay > 1 for delay in delays)} began over 1 s late or failed (aim: none)")
    print(f"Its return to written setpoints and heartbeat: {seconds:.1f} s (aim: 10 s)")


def main() -> None:
    parts = {"outage": outage, "down": down}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--outages", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=600, help="how long the server is down")
    parser.add_argument("--quick", action="store_true", help="only show that it works")
    options = parser.parse_args()
    if options.quick:
        options.outages, options.seconds = 4, 70
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](Path(folder) / name, options)


if __name__ == "__main__":
    main()
