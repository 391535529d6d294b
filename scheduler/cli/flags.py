"""Reads and checks the flags that several commands have."""

import math
from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError, Problem
from scheduler.simulation.faults import FaultKind

if TYPE_CHECKING:
    from scheduler.simulation.misbehaviour import Misbehaviour

MisbehaveOption = Annotated[
    int | None, typer.Option(metavar="SEED", min=0, help="Give the simulated plant faults that it does not report.")
]
FaultOption = Annotated[
    list[FaultKind] | None,
    typer.Option(
        metavar="KIND", help=f"With --misbehave, only this kind: {', '.join(FaultKind)}. May be repeated. Default: all."
    ),
]

_RANGES = {
    "alpha": (lambda value: 0 <= value < 1, "at least 0 and below 1", "For the dearest 5% of days, write 0.95."),
    "weight": (lambda value: 0 <= value <= 1, "from 0 to 1", "For half, write 0.5."),
    "radius": (lambda value: 0 <= value < math.inf, "a number of 0 or more", None),
    "confidence": (lambda value: 0 < value < 1, "between 0 and 1", "For 95%, write 0.95."),
    "gap": (lambda value: 0 <= value <= 1, "a fraction from 0 to 1", "For 1%, write 0.01."),
    "time-limit": (lambda value: 0 < value < math.inf, "a number of seconds above 0", None),
}


def out_of_range(flags: Mapping[str, Any]) -> list[Problem]:
    """A problem for each flag that is out of range. Names have no leading dashes, and None means not given."""
    return [
        Problem(f"{flags[flag]:g} is not {wanted}", place=f"--{flag}", fix=fix)
        for flag, (is_valid, wanted, fix) in _RANGES.items()
        if flags.get(flag) is not None and not is_valid(flags[flag])
    ]


def misbehaviour_of(seed: int | None, kinds: list[FaultKind] | None) -> "Misbehaviour | None":
    if seed is None:
        if kinds:
            raise InputError(Problem("belongs to a misbehaving plant", place="--fault", fix="Add --misbehave SEED."))
        return None
    from scheduler.simulation.misbehaviour import Misbehaviour

    return Misbehaviour(seed, kinds or tuple(FaultKind))


def parse_day(text: str, flag: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(Problem(f"{text!r} is not a date", place=flag, fix="Write it like 2027-01-15.")) from None
    if not 1970 < day.year < 2200:
        raise InputError(Problem(f"{day} is outside the years 1971 to 2199", place=flag))
    return day
