"""The names of a PLC's points, such as `soc.battery`: what is read or written, and of which device or series."""

from dataclasses import dataclass
from typing import Literal, Self

from config.errors import BadValueError
from config.suggest import suggest

Direction = Literal["read", "write"]

FORMS: dict[Direction, dict[str, str]] = {
    "read": {
        "soc": "soc.STORE",
        "batteries": "batteries.STATION.BAND",
        "on": "on.UNIT",
        "power_kw": "power_kw.DEVICE",
        "series": "series.NAME",
        "out": "out.DEVICE",
        "month_peak_kw": "month_peak_kw.SUPPLY",
        "discharged_today_kwh": "discharged_today_kwh.STORE",
        "co2_today_kg": "co2_today_kg",
    },
    "write": {
        "kw": "kw.DEVICE",
        "on": "on.UNIT",
        "curtailed": "curtailed.RENEWABLE",
        "cap": "cap.RENEWABLE",
        "heartbeat": "heartbeat",
    },
}
"""How each field's points are named. Those to read are the fields of a measurement."""
FLAGS = ("on", "out", "curtailed")
HEARTBEAT = "heartbeat"


@dataclass(frozen=True)
class PointName:
    field: str
    subject: str = ""
    """The device or series, where the field has one."""
    band: int | None = None
    """Of a swap station, counted from 0 for the emptiest."""

    @classmethod
    def parse(cls, text: str, direction: Direction) -> Self:
        """Raises BadValueError for a name of no known form. A device's name may itself hold dots."""
        field, dot, subject = text.partition(".")
        if field not in FORMS[direction]:
            other: Direction = "write" if direction == "read" else "read"
            fix = f"It belongs under `{other}`." if field in FORMS[other] else None
            raise BadValueError(f"unknown point {text!r}", fix or suggest(field, FORMS[direction], "kinds of point"))
        form = FORMS[direction][field]
        if form == field and not dot:
            return cls(field)
        if form.count(".") == 1 and subject:
            return cls(field, subject)
        station, _, band = subject.rpartition(".")
        if form.count(".") == 2 and station and band in map(str, range(5000)):
            return cls(field, station, int(band))
        raise BadValueError(f"unknown point {text!r}", f"Write it as {form}.")
