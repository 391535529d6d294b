"""`steadyhub points`: read every point of the site's PLCs once."""

from dataclasses import asdict
from typing import Annotated

import typer

from config.errors import InputError, NoResultError, Problem
from config.suggest import suggest
from scheduler.cli.common import JsonOption, SiteArgument, print_json


def points(
    site_file: SiteArgument,
    server: Annotated[str | None, typer.Option(metavar="NAME", help="Only this server. Default: all.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Read every Modbus and OPC UA point once, and show it. Nothing is written."""
    from config.loader import load_site
    from scheduler.links.plc.checks import require_servers
    from scheduler.links.plc.survey import survey
    from scheduler.reports.terminal import plain, print_table

    site = load_site(site_file).as_built()
    if not (servers := site.daemon.servers):
        raise InputError(site.problem_at(("daemon",), "names no PLC", "Add a server under `modbus` or `opcua`."))
    if not (chosen := {key: one for key, one in servers.items() if server in (None, key[1], ".".join(key))}):
        fix = suggest(str(server), [name for _, name in servers], "servers")
        raise InputError(Problem(f"unknown server {server!r}", place="--server", fix=fix))
    require_servers(site, chosen)
    surveys = {".".join(key): survey(one, site) for key, one in chosen.items()}
    faulty = [name for name, one in surveys.items() if not one.is_ok]
    if as_json:
        print_json({"ok": not faulty, "servers": {name: asdict(one) for name, one in surveys.items()}})
    for name, one in surveys.items() if not as_json else ():
        print(plain(f"{name} at {one.address}" + (f": {one.failure}" if one.failure else "")), end="\n\n")
        rows = [
            (point.point, point.direction, point.place, _shown(point.raw), _shown(point.value), point.fault or "")
            for point in one.points
        ]
        print_table(("Point", "Under", "Place", "Raw", "Value", "Fault"), rows, left=(0, 1, 2, 5))
        print()
    if faulty:
        raise NoResultError(f"not every point of {', '.join(faulty)} gave a usable value")


def _shown(number: float | None) -> str:
    if number is None:
        return ""
    # A float32 has seven digits, and a meter's total may have more.
    return f"{number:.7g}" if isinstance(number, float) and not 1e7 <= abs(number) < 1e15 else f"{number}".lower()
