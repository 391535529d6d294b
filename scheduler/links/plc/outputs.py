"""Turns setpoints into the numbers that a server's points can hold."""

import math

import numpy as np

from config.plc import Point
from config.points import PointName
from config.site import Site
from scheduler.links.plc.connection import PointError
from scheduler.operation.setpoints import Setpoints


def setpoint_of(name: PointName, point: Point, site: Site, setpoints: Setpoints) -> float:
    """In the site's units. It is infinite for no cap at all."""
    device = name.subject
    try:
        kw = setpoints.devices[device][site.devices[device].main_bus]
        if name.field == "on":
            return setpoints.told_on[device]
    except KeyError:
        raise PointError("the schedule in force has no setpoint for it") from None
    uncapped = math.inf if point.uncapped_kw is None else point.uncapped_kw
    by_field = {"kw": kw, "curtailed": device in setpoints.curtailed, "cap": setpoints.caps.get(device, uncapped)}
    return by_field[name.field]


def fit(value: float, scale: float, kind: str) -> tuple[float, str | None]:
    """The nearest number that the type holds, and what is wrong with it if the value lies beyond them all."""
    low, high = _range_of(kind)
    exact = value / scale
    wanted = exact if kind.startswith("float") or math.isinf(exact) else round(exact)
    number = min(max(wanted, low), high)
    fault = None
    if number != wanted and math.isfinite(value):
        fault = f"{value:g} does not fit {kind} at a scale of {scale:g}, so it is given {number * scale + 0.0:g}"
    return bool(number) if kind == "bool" else number, fault


def next_beat(beat: int, kind: str) -> int:
    """The heartbeat's next count. It starts again from 0 after the highest that the type holds exactly."""
    highest = 2 ** np.finfo(kind).nmant if kind.startswith("float") else _range_of(kind)[1]
    return beat + 1 if beat < highest else 0


def _range_of(kind: str) -> tuple[float, float]:
    if kind == "bool":
        return 0, 1
    if kind.startswith("float"):
        return float(np.finfo(kind).min), float(np.finfo(kind).max)
    return np.iinfo(kind).min, np.iinfo(kind).max
