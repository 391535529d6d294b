"""`steadyhub demo`: the daemon on a bundled site, with a simulated plant and a fast clock."""

import os
import secrets
import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.serving import check_speed, exit_within, prepare_process, temporary_folder

if TYPE_CHECKING:
    from scheduler.api.access import Address


def demo(
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:8080, or any free port.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="N", help="At 120, a day takes twelve minutes.")] = 120,
) -> None:
    """Watch a simulated site run on a fast clock. Needs nothing, and leaves nothing behind."""
    check_speed(speed)
    is_stopping = prepare_process()
    print("Starting the swap-station park. Its forecasts, outturn and failures are made up.", file=sys.stderr)

    from scheduler.api.access import Address
    from scheduler.cli.launch import Launch, keep_running, running
    from scheduler.daemon.demo import DailyFailure, simulation_of, write_site

    address = Address.parse(listen) if listen else _free_address()
    token_hint = _provide_token(address)
    with temporary_folder() as folder:
        launch = Launch(write_site(folder), folder / "state", address, partial(simulation_of, speed), is_stopping)
        with running(launch) as (service, url):
            print(f"Steadyhub is running at {url}/ on a clock {speed:g} times as fast. Ctrl-C stops it.", flush=True)
            print(f"To report an outage or pin a device, press Operate on the page. {token_hint}", flush=True)
            keep_running(service, is_stopping, DailyFailure(service))
    exit_within(1)


def _provide_token(address: "Address") -> str:
    """Makes up a token for a demo that only this machine can reach. Returns what to tell the user, never their own."""
    if os.environ.get("STEADYHUB_TOKEN", "").strip() or not address.is_loopback:
        return "The token is that in STEADYHUB_TOKEN."
    os.environ["STEADYHUB_TOKEN"] = token = secrets.token_hex(8)
    return f"This demo's token is {token}"


def _free_address() -> "Address":
    from config.errors import InputError
    from scheduler.api.access import Address
    from scheduler.api.server import bind

    try:
        bind(usual := Address("127.0.0.1", 8080)).close()
    except InputError:
        return Address("127.0.0.1", 0)
    return usual
