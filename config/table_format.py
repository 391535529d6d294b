"""The keys that settle how a table file is read. Each is detected when it is left out."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from config.fields import Duration, Section, TimeZone


class TableFormat(Section):
    timezone: TimeZone | None = None
    """For stamps with no offset. Default: a zone named in the time column's header, or else the site's."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """Such as cp1252 or gbk."""
    separator: str | None = Field(None, min_length=1, max_length=1)
    """The character between cells."""
    sheet: str | None = None
    """The name of a workbook's sheet."""
    time_column: str | None = None
    """The header of the column that holds the stamps."""
    time_format: str | None = None
    """The spelling of the stamps in strptime codes, such as %y%m%d %H%M."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. Default: the start, unless the header says otherwise."""
    step: Duration | None = None
    """How long each row lasts. Default: the spacing of the rows."""
    missing: tuple[str | float, ...] = ()
    """Further cell contents that mean "no value", such as -999."""

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {name!r}; common ones are utf-8, cp1252, cp1250 and gbk") from None
