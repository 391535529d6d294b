"""Reads every point of a server once, for commissioning. It never writes."""

from contextlib import closing
from dataclasses import dataclass

from config.plc import Point, Server
from config.points import Direction, PointName
from config.site import Site
from scheduler.links.plc.connection import LinkError, PointError, Values
from scheduler.links.plc.protocols import connection_to
from scheduler.links.plc.readings import poll_of, value_of


@dataclass(frozen=True)
class PointReport:
    point: str
    direction: Direction
    place: str
    raw: float | None
    """The server's own number."""
    value: float | None
    """In the site's units."""
    fault: str | None


@dataclass(frozen=True)
class Survey:
    address: str
    failure: str | None
    """Why not all points could be asked for."""
    points: list[PointReport]

    @property
    def is_ok(self) -> bool:
        return not self.failure and not any(point.fault for point in self.points)


def survey(server: Server, site: Site) -> Survey:
    read, failure = {direction: Values() for direction in server.points}, None
    with closing(connection_to(server)) as connection:
        try:
            connection.open()
            for direction, values in read.items():
                for part in connection.read(direction):
                    values.add(part)
        except LinkError as error:
            failure = str(error)
    read["read"].faults |= poll_of(server.read, read["read"], site).faults
    reports = [
        _report(text, point, direction, read[direction])
        for direction, points in server.points.items()
        for text, point in points.items()
    ]
    return Survey(server.address, failure, reports)


def _report(text: str, point: Point, direction: Direction, read: Values) -> PointReport:
    if (raw := read.numbers.get(text)) is None:
        return PointReport(text, direction, point.place, None, None, read.faults.get(text, "not read"))
    try:
        value = value_of(PointName.parse(text, direction), point, raw)
    except PointError as error:
        return PointReport(text, direction, point.place, None, None, str(error))
    return PointReport(text, direction, point.place, raw, value, read.faults.get(text))
