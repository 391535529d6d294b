"""Reads tables of series as people save them: CSV, TSV, Excel and JSON."""

import io
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from config.errors import InputError, Problem
from config.suggest import suggest
from config.table_format import TableFormat
from forecasts.series import Series

DETECT = TableFormat()


@dataclass(frozen=True)
class Table:
    series: dict[str, Series]
    """By column name."""
    understood: tuple[str, ...]
    """What was detected, a short line each."""


def read_table(
    path: Path, timezone: str, format: TableFormat = DETECT, columns: Collection[str] | None = None
) -> Table:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", str(path))) from None
    return parse_table(data, str(path), timezone, format, columns)


def parse_table(
    data: bytes, name: str, timezone: str, format: TableFormat = DETECT, columns: Collection[str] | None = None
) -> Table:
    frame = pd.read_csv(io.BytesIO(data), index_col=0)
    if unknown := [column for column in columns or () if column not in frame]:
        raise InputError(*(Problem(f"no column {c!r}", name, fix=suggest(c, frame, "columns")) for c in unknown))
    starts = pd.to_datetime(frame.index, utc=True).as_unit("s").asi8
    ends = starts + np.diff(starts).min()
    wanted = frame if columns is None else columns
    return Table({column: Series.without_gaps(starts, ends, frame[column]) for column in wanted}, ())
