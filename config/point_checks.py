"""Checks of the PLCs' points that need no device: their names' form, their keys, and overlaps."""

from collections.abc import Hashable, Iterator

from config.errors import BadValueError, Problem
from config.plc import Point
from config.points import FLAGS, HEARTBEAT, Direction, PointName
from config.site import Site
from config.source import KeyPath


def point_problems(site: Site) -> Iterator[Problem]:
    # By address, as two entries may be one server that is read at two rates.
    taken: dict[tuple[str, Hashable], KeyPath] = {}
    flagged: dict[str, KeyPath] = {}
    for key, server in site.daemon.servers.items():
        for direction, points in server.points.items():
            for text, point in points.items():
                path = ("daemon", *key, direction, text)
                try:
                    name = PointName.parse(text, direction)
                    _check_keys(name, point, direction)
                except BadValueError as error:
                    yield site.problem_at(path, error.cause, error.fix)
                    continue
                owners = [taken.setdefault((server.address, cell), path) for cell in point.cells]
                if other := next((owner for owner in owners if owner != path), None):
                    cause = f"{point.place} overlaps {_dotted(other)}"
                    yield site.problem_at(path, cause, "Give each point a place of its own.")
                if name.field == "out" and (first := flagged.setdefault(text, path)) != path:
                    cause = f"is also read as {_dotted(first)}, and each flag would undo the other"
                    yield site.problem_at(path, cause, "Remove one.")


def _check_keys(name: PointName, point: Point, direction: Direction) -> None:
    is_number = name.field not in (*FLAGS, HEARTBEAT)
    if direction == "write" and point.read_only:
        raise BadValueError(f"{point.read_only} cannot be written", "Use a whole holding register, or a coil.")
    if is_number and point.is_bit:
        raise BadValueError("is a number, and does not fit a single bit", "Give it a register and a `type`.")
    if not is_number and point.scale != 1:
        raise BadValueError("takes no `scale`", "Remove it.")
    if name.field != "cap" and point.uncapped_kw is not None:
        raise BadValueError("takes no `uncapped_kw`, which belongs to a `cap`", "Remove it.")


def _dotted(path: KeyPath) -> str:
    return ".".join(map(str, path[1:]))
