"""`steadyhub run`: the daemon."""

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from config.errors import InputError, NoResultError, Problem
from scheduler.cli.common import SiteArgument, print_json
from scheduler.cli.flags import FaultOption, MisbehaveOption, misbehaviour_of
from scheduler.cli.serving import check_speed, exit_within, parse_time, prepare_process, temporary_folder

if TYPE_CHECKING:
    from config.site import Site
    from scheduler.daemon.service import Service
    from scheduler.daemon.simulation import Simulation
    from scheduler.simulation.misbehaviour import Misbehaviour

log = logging.getLogger(__name__)


def run(
    site_file: SiteArgument,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: site.state beside site.yaml; for a simulation, a temporary folder."),
    ] = None,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Port 0 takes any that is free.")] = "127.0.0.1:8080",
    simulate: Annotated[
        Path | None, typer.Option(metavar="ACTUAL_FILE", help="Run against a plant that experiences these series.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="When the simulation starts. Default: with its file.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="End the simulation here, with a summary.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="N", help="The simulated clock's speed. Default: 60.")] = None,
    misbehave: MisbehaveOption = None,
    fault: FaultOption = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every run.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the closing summary as one JSON object.")] = False,
) -> None:
    """Schedule a site day-ahead, intraday and in real time, until stopped."""
    _check_flags(simulate, start, until, speed, misbehave)
    is_stopping = prepare_process(verbose)
    misbehaviour = misbehaviour_of(misbehave, fault)

    from scheduler.api.access import Address
    from scheduler.cli.launch import Launch, keep_running, running

    address = Address.parse(listen)
    with ExitStack() as stack:
        if state is None and simulate:
            state = stack.enter_context(temporary_folder())
        state = state or site_file.with_name(f"{site_file.stem}.state")
        simulation = partial(_simulation, simulate, start, until, speed or 60, misbehaviour) if simulate else None
        service, url = stack.enter_context(running(Launch(site_file, state, address, simulation, is_stopping)))
        log.info("Serving %s on %s with its state in %s", service.core.status.site.name, url, state)
        keep_running(service, is_stopping, partial(_log_progress, service, count(1)))
    if (ended := service.core.simulation) and ended.is_over and ended.trouble:
        raise NoResultError(f"the simulation stopped before --until. {ended.trouble}")
    _summarise(service, as_json)
    exit_within(1)


def _check_flags(
    simulate: Path | None, start: str | None, until: str | None, speed: float | None, misbehave: int | None
) -> None:
    for flag, value in (("--from", start), ("--until", until), ("--speed", speed), ("--misbehave", misbehave)):
        if value is not None and not simulate:
            raise InputError(Problem("belongs to a simulation", place=flag, fix="Add --simulate ACTUAL_FILE."))
    if speed is not None:
        check_speed(speed)


def _simulation(
    path: Path, start: str | None, until: str | None, speed: float, misbehaviour: "Misbehaviour | None", site: "Site"
) -> "Simulation":
    from forecasts.feeds import Feeds
    from scheduler.daemon.simulation import Simulation

    actual = Feeds.from_file(site, path)
    if problems := actual.problems():
        raise InputError(*problems)
    if start is not None:
        first = parse_time(start, "--from", site.zone)
    elif starts := [one.starts[0] for name in site.series_uses if len(one := actual.series(name, 0, 2**33))]:
        first = float(max(starts))
    else:
        raise InputError(Problem("is needed, as the site reads no series from the file", place="--from"))
    last = math.inf if until is None else parse_time(until, "--until", site.zone)
    if last <= first:
        raise InputError(Problem("must come after the start of the simulation", place="--until"))
    return Simulation(actual, first, speed, last, misbehaviour)


def _log_progress(service: "Service", seconds: Iterator[int]) -> None:
    """Logs a line every ten seconds, in a simulation."""
    core = service.core
    if next(seconds) % 10 == 0 and core.simulation and not core.simulation.trouble:
        solving = ", solving the day-ahead plan" if "day_ahead" in core.status.running else ""
        log.info("Simulated to %s: %d runs%s", core.status.local(core.clock.now()), service.outcomes.total(), solving)


def _summarise(service: "Service", as_json: bool) -> None:
    from scheduler.operation.jobs import LEVELS, Outcome

    outcomes, core = get_args(Outcome), service.core
    runs = {level: {outcome: service.outcomes[level, outcome] for outcome in outcomes} for level in LEVELS}
    reached = core.status.local(core.clock.now())
    if as_json:
        print_json({"time": reached, "runs": runs})
    else:
        print(f"Stopped at {reached}.\n{'Runs':<10}" + "".join(f"{outcome:>10}" for outcome in outcomes))
        for level, counts in runs.items():
            print(f"{level:<10}" + "".join(f"{number:>10}" for number in counts.values()))
    sys.stdout.flush()
