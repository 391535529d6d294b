"""The kinds of value that a site file holds."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from config.errors import BadValueError
from config.suggest import KnownNames

# Far above any real size or price, and below what the solver takes for infinity.
LARGEST_NUMBER = 1e12
# Near the years 1 and 9999, a change of time zone overflows.
YEARS = range(1970, 9000)

_UNIT_SECONDS = {"s": 1, "min": 60, "m": 60, "h": 3600, "d": 86400}
_DURATION_PART = re.compile(
    r"(\d+(?:\.\d+)?)\s*(?:(s)(?:ec(?:ond)?s?)?|(m)(?:in(?:ute)?s?)?|(h)(?:(?:ou)?rs?)?|(d)(?:ays?)?)"
)
_NUMBER_WITH_UNIT = re.compile(r"[€$£¥]? ?([-+\u2212]?\d[\d.,' ]*?) ?(%|[€$£¥]|[kMG]?Wh?|[A-Z]{3})?(/\w+)?")


class Section(BaseModel):
    """A part of the site file. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def parse_duration(text: object) -> timedelta:
    if isinstance(text, timedelta):
        return text
    if not isinstance(text, str) or not 0 < len(text.strip()) < 40 or _DURATION_PART.sub("", text.lower()).strip():
        raise ValueError("expected a length of time with its unit, such as 15min, 4h or 2d")
    parts = _DURATION_PART.findall(text.lower())
    seconds = sum(float(number) * _UNIT_SECONDS["".join(units)] for number, *units in parts)
    if seconds > 100 * 366 * 86400:
        raise ValueError("must be less than a century")
    return timedelta(seconds=round(seconds))


def format_duration(duration: timedelta) -> str:
    seconds = int(duration.total_seconds())
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNIT_SECONDS[unit] == 0)
    return f"{seconds // _UNIT_SECONDS[unit]}{unit}"


def number_hint(text: str) -> str | None:
    """How to write a number that came with a unit or a comma, or None if `text` is no such thing."""
    if not (match := _NUMBER_WITH_UNIT.fullmatch(text[:100].strip())):
        return None
    if match[2] == "%" and re.fullmatch(r"\d+(\.\d+)?", match[1]):
        return f"Write a fraction: {float(match[1]) / 100:g}."
    return "Write a bare number, such as 1500 or 0.35: power in kW, energy in kWh and prices per kWh."


def number_or_series(value: object) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value == "":
        raise ValueError("expected a number or the name of a series")
    try:
        number = float(value)
    except ValueError:
        if hint := number_hint(str(value)):
            raise BadValueError("expected a number or the name of a series", hint) from None
        return str(value)
    if not abs(number) <= LARGEST_NUMBER:
        raise BadValueError("expected a finite number", f"Write one up to {LARGEST_NUMBER:g}, or the name of a series.")
    return number


def _not_negative(value: float | str) -> float | str:
    if not isinstance(value, str) and value < 0:
        raise BadValueError("must not be negative", "Write zero or more.")
    return value


def _positive(value: Any) -> Any:
    if not isinstance(value, str) and (not value or value < value * 0):
        raise ValueError("must be above zero")
    return value


@dataclass(frozen=True)
class _Limit(AfterValidator):
    """A limit on a number that also appears in the JSON Schema, for editors to check."""

    keyword: str
    limit: float

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {**handler(schema), self.keyword: self.limit}


def at_most(limit: float) -> AfterValidator:
    """Refuse a ratio above `limit`, which is nearly always a percentage typed as such."""

    def check(value: float | str) -> float | str:
        if not isinstance(value, str) and value > limit:
            hint = f"For {value:g}% write {value / 100:g}." if value / 100 <= limit else None
            raise BadValueError(f"must be at most {limit:g}", hint)
        return value

    return _Limit(check, "maximum", limit)


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise BadValueError(f"unknown time zone {name!r}", _time_zone_hint(name)) from None
    return name


def _time_zone_hint(name: str) -> str:
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?00)?", name.strip().upper()):
        fixed = f"Etc/GMT{'-' if offset[1] == '+' else '+'}{int(offset[2])}"
        return f"Name a place, such as Europe/Berlin, or write {fixed} (the sign is reversed) if clocks never change."
    zones = _zones()
    by_city = [zone for zone in zones if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
    return zones.did_you_mean(by_city[0] if by_city else name) or "Write a name such as Europe/Berlin or UTC."


@cache
def _zones() -> KnownNames:
    return KnownNames(sorted(available_timezones()))


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("expected the path of a file")
    # A site file written on Windows works elsewhere too.
    return Path((info.context or {}).get("directory", "")) / str(path).replace("\\", "/")


def _currency(name: str) -> str:
    """A currency code in capitals, as providers compare it with their own."""
    code = re.fullmatch(r"([A-Za-z]{3})\.?", unicodedata.normalize("NFKC", name))
    return code[1].upper() if code else name


def _clock_time(text: object) -> time:
    """Read a time such as 18:00. Pydantic alone would take 18 for eighteen seconds past midnight."""
    if isinstance(text, time):
        return text
    if isinstance(text, str) and re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}", text.strip()):
        return time(*map(int, text.split(":")))  # type: ignore[arg-type]
    raise BadValueError("expected a local time of day", 'Write it like "18:00".')


def _moment(text: object) -> datetime:
    """Read an ISO 8601 date and time. Pydantic alone would take 20270115 for a Unix time."""
    try:
        moment = text if isinstance(text, datetime) else datetime.fromisoformat(str(text).strip())
    except ValueError:
        raise BadValueError("expected a date and time", "Write it like 2027-01-15 08:00.") from None
    return check_year(moment)


def check_year(moment: datetime) -> datetime:
    if moment.year not in YEARS:
        raise ValueError(f"expected a year from {YEARS[0]} to {YEARS[-1]}")
    return moment


def _plain_host(host: str) -> str:
    if not host or set(host) & set("/@ "):
        raise ValueError("expected a host name or address alone; the port and the credentials have their own keys")
    return host


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError("must be the name, in capitals, of an environment variable, not the key or password in it")
    return name


Duration = Annotated[
    timedelta,
    BeforeValidator(parse_duration),
    AfterValidator(_positive),
    PlainSerializer(format_duration, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["15min", "4h"]}),
]
Value = Annotated[float | str, PlainValidator(number_or_series), WithJsonSchema({"type": ["number", "string"]})]
Amount = Annotated[Value, _Limit(_not_negative, "minimum", 0)]
Efficiency = Annotated[Value, _Limit(_positive, "exclusiveMinimum", 0), at_most(1)]
# A chiller's coefficient of performance can pass 10, but no machine's reaches 20.
Yield = Annotated[Value, _Limit(_positive, "exclusiveMinimum", 0), at_most(20)]
NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0), at_most(1)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
Host = Annotated[str, AfterValidator(_plain_host)]
VariableName = Annotated[str, AfterValidator(_variable_name)]
Currency = Annotated[str, AfterValidator(_currency)]
TimeZone = Annotated[str, AfterValidator(_time_zone)]
ClockTime = Annotated[time, BeforeValidator(_clock_time), WithJsonSchema({"type": "string", "examples": ["18:00"]})]
Moment = Annotated[
    datetime, BeforeValidator(_moment), WithJsonSchema({"type": "string", "examples": ["2027-01-15 08:00"]})
]
