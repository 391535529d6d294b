"""Starts a daemon, keeps it running, and stops it. All input is checked before anything is written."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from config.errors import InputError, Problem
from config.site import Site
from forecasts.feeds import Feeds
from forecasts.feeds.file import version_of
from forecasts.grid import TimeGrid
from scheduler.api.access import Access, Address
from scheduler.api.app import create_app
from scheduler.api.server import HttpServer, bind
from scheduler.daemon.core import LANES, Core
from scheduler.daemon.service import Service
from scheduler.daemon.simulation import Simulation
from scheduler.daemon.site_file import read_site
from scheduler.daemon.workers import Workers
from scheduler.links.plc.checks import require_links
from scheduler.store.database import FILE_NAME
from scheduler.store.lock import exclusive
from scheduler.store.store import Store

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 10


@dataclass(frozen=True)
class Launch:
    site_file: Path
    state: Path
    address: Address
    simulate: Callable[[Site], Simulation] | None = None
    is_stopping: Callable[[], bool] = lambda: False


@contextmanager
def running(launch: Launch) -> Iterator[tuple[Service, str]]:
    """The service and its URL. It answers only once it has a setpoint, unless no forecast allows one."""
    access = Access.for_address(launch.address, os.environ.get("STEADYHUB_TOKEN"))
    version = version_of(launch.site_file)
    site, feeds = read_site(launch.site_file, launch.state / "feeds")
    require_links(site, is_simulated=launch.simulate is not None)
    simulation = launch.simulate(site) if launch.simulate else None
    _check_feeds(site, feeds, launch.state, simulation.start if simulation else time.time())
    if simulation:
        simulation.check(site)
    with ExitStack() as stack:
        if is_used := (launch.state / FILE_NAME).exists():  # Two daemons on one state is the likelier mistake.
            stack.enter_context(exclusive(launch.state))
        listener = stack.enter_context(bind(launch.address))
        if not is_used:
            stack.enter_context(exclusive(launch.state))
        store, workers = Store(launch.state, writable=True), Workers(*LANES)
        stack.callback(store.database.close)
        mode = _mode(store, simulation)
        service = Service(Core(site, feeds, store, workers, simulation), launch.site_file, version)
        stack.callback(service.close)
        with service.core.adjusting({"mode": mode}):
            workers.start()
        server = HttpServer(create_app(service, access), listener)
        service.start()
        _wait(lambda: service.feeds_were_read or launch.is_stopping())
        service.start_ticking()
        _wait(lambda: _has_tried(service) or launch.is_stopping())
        service.core.bridge()
        server.start()
        stack.callback(server.close)
        if access.token is None:
            log.info("STEADYHUB_TOKEN is not set, so writes over HTTP are refused")
        yield service, f"http://{replace(launch.address, port=listener.getsockname()[1])}"


def keep_running(service: Service, is_stopping: Callable[[], bool], each_second: Callable[[], object]) -> None:
    simulation, turns = service.core.simulation, 0
    while not is_stopping() and not (simulation and simulation.is_over):
        if turns % 10 == 0:
            service.mind_scheduler()
            each_second()
        time.sleep(0.1)
        turns += 1


def _has_tried(service: Service) -> bool:
    core = service.core
    return bool(core.status.memory.in_force(core.clock.now()) or service.outcomes["real_time", "failed"])


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)


def _check_feeds(site: Site, feeds: Feeds, state: Path, now: float) -> None:
    """Refuses a broken feed, except at a restart where its last good values can stand in."""
    if not (problems := feeds.problems()):
        return
    if not (state / FILE_NAME).exists():
        raise InputError(*problems)
    level = site.schedule.real_time
    try:
        feeds.forecast(TimeGrid.rolling(now, site.timezone, level.step, level.horizon), now)
    except InputError:
        raise InputError(*problems) from None


def _mode(store: Store, simulation: Simulation | None) -> bytes:
    """Whether the plant is real or simulated. A state directory of the other kind is refused."""
    mode, before = b"simulated" if simulation else b"real", store.state("mode")
    if before not in (None, mode):
        cause = f"holds the state of a {before.decode() if before else ''} plant, and this run is {mode.decode()}"
        raise InputError(Problem(cause, str(store.directory), fix="Name another folder with --state."))
    return mode
