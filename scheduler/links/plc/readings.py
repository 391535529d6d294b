"""Turns the numbers that were read into a measurement, less those that a measurement would refuse."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from config.errors import InputError
from config.plc import Point
from config.points import FLAGS, HEARTBEAT, PointName
from config.site import Site
from scheduler.links.plc.connection import PointError, Values
from scheduler.operation.measurement import Measurement


@dataclass(frozen=True)
class Poll:
    """What one server has reported."""

    measurement: Measurement
    """With no `out`: that lists all failed devices, and one server may know of only some."""
    flags: dict[str, bool]
    """Per device whose fault flag was read, whether it is set."""
    faults: dict[str, str]
    """Per point that does not count, why."""


def value_of(name: PointName, point: Point, number: float) -> float:
    """A server's number in the site's units. Any but zero sets a flag."""
    if not math.isfinite(number):
        raise PointError(f"it holds {number}")
    if name.field == HEARTBEAT:
        return number
    if name.field in FLAGS:
        return bool(number)
    if isinstance(number, bool):
        raise PointError("it holds true or false, not a number")
    return float(f"{number * point.scale:.15g}")  # So that 700 times 0.001 is 0.7.


def items_of(names: Mapping[str, PointName]) -> list[list[str]]:
    """The points that make up each item of a measurement: one, or a station's bands from the emptiest."""
    items = defaultdict(list)
    for text, name in sorted(names.items(), key=lambda entry: entry[1].band or 0):
        items[name.field, name.subject].append(text)
    return list(items.values())


def measurement_of(values: Mapping[PointName, float]) -> Measurement:
    """Bands come in their order. Every device that has a fault flag is listed in `out`."""
    fields: dict[str, Any] = {}
    for name, value in values.items():
        if name.field == "out":
            fields.setdefault("out", []).append(name.subject)
        elif name.band is not None:
            fields.setdefault(name.field, {}).setdefault(name.subject, []).append(value)
        elif name.subject:
            fields.setdefault(name.field, {})[name.subject] = value
        else:
            fields[name.field] = value
    return Measurement(**fields)


def check_values(values: Mapping[PointName, float], site: Site) -> None:
    """Raises InputError if a measurement of the site cannot hold them."""
    try:
        measurement_of(values).check(site, now=0)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(cause[0].lower() + cause[1:]) from None


def poll_of(points: Mapping[str, Point], read: Values, site: Site) -> Poll:
    names = {text: PointName.parse(text, "read") for text in points}
    faults, values = dict(read.faults), {}
    for text, number in read.numbers.items():
        try:
            values[text] = value_of(names[text], points[text], number)
        except PointError as error:
            faults[text] = str(error)
    whole = []
    for item in items_of(names):
        if all(text in values for text in item):
            whole.append(item)
        else:
            faults |= {text: "another band of the station was not read" for text in item if text in values}
    try:
        check_values({names[text]: values[text] for item in whole for text in item}, site)
    except InputError:
        for item in whole:
            try:
                check_values({names[text]: values[text] for text in item}, site)
            except InputError as error:
                shown = ", ".join(f"{values[text]:g}" for text in item)
                faults |= dict.fromkeys(item, f"{shown} is refused: {error.problems[0].cause}")
    good = {names[text]: values[text] for item in whole for text in item if text not in faults}
    flags = {name.subject: bool(value) for name, value in good.items() if name.field == "out"}
    return Poll(measurement_of({name: value for name, value in good.items() if name.field != "out"}), flags, faults)
