"""The kinds of value that a site file holds."""

import math
import re
from datetime import timedelta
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

from config.suggest import did_you_mean

_UNIT_SECONDS = {"s": 1, "min": 60, "m": 60, "h": 3600, "d": 86400}
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(s|min|m|h|d)")


class Section(BaseModel):
    """A part of the site file. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def parse_duration(text: object) -> timedelta:
    if isinstance(text, timedelta):
        return text
    if not isinstance(text, str) or not text.strip() or _DURATION_PART.sub("", text.lower()).strip():
        raise ValueError("expected a length of time with its unit, such as 15min, 4h or 2d")
    parts = _DURATION_PART.findall(text.lower())
    return timedelta(seconds=round(sum(float(number) * _UNIT_SECONDS[unit] for number, unit in parts)))


def format_duration(duration: timedelta) -> str:
    seconds = int(duration.total_seconds())
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNIT_SECONDS[unit] == 0)
    return f"{seconds // _UNIT_SECONDS[unit]}{unit}"


def _number_or_series(value: object) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("expected a number or the name of a series")
    try:
        number = float(value)
    except ValueError:
        return str(value)
    if not math.isfinite(number):
        raise ValueError("expected a finite number")
    return number


def _not_negative(value: float | str) -> float | str:
    if not isinstance(value, str) and value < 0:
        raise ValueError("must not be negative")
    return value


def _positive(value: Any) -> Any:
    if not isinstance(value, str) and (not value or value < value * 0):
        raise ValueError("must be above zero")
    return value


def at_most(limit: float) -> AfterValidator:
    """Refuse a ratio above `limit`, which is nearly always a percentage typed as such."""

    def check(value: float | str) -> float | str:
        if not isinstance(value, str) and value > limit:
            hint = f"; for {value:g}% write {value / 100:g}" if value / 100 <= limit else ""
            raise ValueError(f"must be at most {limit:g}{hint}")
        return value

    return AfterValidator(check)


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}. {_time_zone_hint(name)}") from None
    return name


def _time_zone_hint(name: str) -> str:
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?00)?", name.strip().upper()):
        fixed = f"Etc/GMT{'-' if offset[1] == '+' else '+'}{int(offset[2])}"
        return f"Name a place, such as Europe/Berlin, or write {fixed} (the sign is reversed) if clocks never change."
    zones = sorted(available_timezones())
    by_city = [zone for zone in zones if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
    return did_you_mean(by_city[0] if by_city else name, zones) or "Write a name such as Europe/Berlin or UTC."


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("directory", "")) / path


Duration = Annotated[
    timedelta,
    BeforeValidator(parse_duration),
    AfterValidator(_positive),
    PlainSerializer(format_duration, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["15min", "4h"]}),
]
Value = Annotated[float | str, PlainValidator(_number_or_series), WithJsonSchema({"type": ["number", "string"]})]
Amount = Annotated[Value, AfterValidator(_not_negative)]
Efficiency = Annotated[Value, AfterValidator(_positive), at_most(1)]
# A chiller's coefficient of performance can pass 10, but no machine's reaches 20.
Yield = Annotated[Value, AfterValidator(_positive), at_most(20)]
NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0), at_most(1)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
TimeZone = Annotated[str, AfterValidator(_time_zone)]
