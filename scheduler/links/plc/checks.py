"""Checks of the PLCs' points against the site's devices, and of what their links need on this machine."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress

from config.errors import BadValueError, InputError, Problem
from config.plc import OpcUaServer, Point, Server
from config.points import FLAGS, HEARTBEAT, Direction, PointName
from config.site import Site
from config.source import KeyPath
from config.suggest import suggest
from models.catalogue import devices_in
from models.interface import DispatchClass
from scheduler.links.plc.protocols import require_library
from scheduler.links.plc.readings import check_values, items_of

Servers = Mapping[tuple[str, str], Server]


def servers_in_use(site: Site, is_simulated: bool) -> dict[tuple[str, str], Server]:
    return {key: server for key, server in site.daemon.servers.items() if server.in_simulation or not is_simulated}


def require_links(site: Site, is_simulated: bool) -> None:
    """Raises InputError unless the daemon could connect to each server that it would use."""
    require_servers(site, servers_in_use(site, is_simulated))


def require_servers(site: Site, servers: Servers) -> None:
    if problems := [*unknown_points(site), *missing_requirements(site, servers), *_missing_passwords(site, servers)]:
        raise InputError(*problems)


def unknown_points(site: Site) -> Iterator[Problem]:
    for key, server in site.daemon.servers.items():
        yield from _unknown_readings(site, ("daemon", *key, "read"), _names(server.read, "read"))
        yield from _unknown_setpoints(site, ("daemon", *key, "write"), _names(server.write, "write"))


def missing_requirements(site: Site, servers: Servers | None = None) -> Iterator[Problem]:
    """Extras that are not installed, and certificates that cannot be used. Default: of all servers."""
    for (protocol, name), server in (site.daemon.servers if servers is None else servers).items():
        path: KeyPath = ("daemon", protocol)
        try:
            require_library(protocol)
            # In a draft, a faulty key has been reported already, and has no value.
            if isinstance(server, OpcUaServer) and server.security and all(dict(server.security).values()):
                from scheduler.links.plc.opcua_security import Certificates

                path = (*path, name, "security")
                Certificates.load(server.security)
        except BadValueError as error:
            yield site.problem_at(path, error.cause, error.fix)


def _missing_passwords(site: Site, servers: Servers) -> Iterator[Problem]:
    for key, server in servers.items():
        if isinstance(server, OpcUaServer) and server.username is not None and server.password_env not in os.environ:
            cause = f"needs a password, and the environment variable {server.password_env} is not set"
            yield site.problem_at(("daemon", *key, "username"), cause, "Set it before Steadyhub starts.")


def _names(points: Mapping[str, Point], direction: Direction) -> dict[str, PointName]:
    names = {}
    for text in points:
        with suppress(BadValueError):  # The loader reports it.
            names[text] = PointName.parse(text, direction)
    return names


def _unknown_readings(site: Site, path: KeyPath, names: Mapping[str, PointName]) -> Iterator[Problem]:
    """A point is known if a measurement of the site can hold it."""
    for item in items_of(names):
        bands = [names[text].band for text in item]
        if bands != [None] and (len(bands) < 2 or bands != list(range(len(bands)))):
            cause = f"the station's points are for band {', '.join(map(str, bands))} only"
            yield site.problem_at((*path, item[0]), cause, "Map every band on one server, from 0 for the emptiest.")
            continue
        try:
            check_values({names[text]: False if names[text].field in FLAGS else 0.0 for text in item}, site)
        except InputError as error:
            yield site.problem_at((*path, item[0]), error.problems[0].cause, error.problems[0].fix)


def _unknown_setpoints(site: Site, path: KeyPath, names: Mapping[str, PointName]) -> Iterator[Problem]:
    renewables = (devices_in(site, DispatchClass.INTERMITTENT), "renewables")
    known = {
        "kw": (list(site.devices), "devices"),
        "on": (list(site.committed_units), "units with a commitment"),
        "curtailed": renewables,
        "cap": renewables,
    }
    for text, name in names.items():
        if text != HEARTBEAT and name.subject not in (among := known[name.field])[0]:
            cause = f"{name.subject!r} is not one of the site's {among[1]}"
            yield site.problem_at((*path, text), cause, suggest(name.subject, *among))
