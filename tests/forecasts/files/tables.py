"""Shorthand for reading made-up tables."""

from datetime import datetime

import pytest

from config.errors import InputError
from config.table_format import TableFormat
from forecasts.files import parse_table


def at(text):
    """Unix seconds of a UTC time."""
    return int(datetime.fromisoformat(text + "Z").timestamp())


def read(content, zone="UTC", columns=None, needed=None, **keys):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_table(data, "data.csv", zone, TableFormat(**keys), columns, needed)


def rows(table, name="kw"):
    """(start, minutes, value) for each interval."""
    series = table.series[name]
    return list(
        zip(series.starts.tolist(), ((series.ends - series.starts) / 60).tolist(), series.values.tolist(), strict=True)
    )


def run(start, minutes, *values):
    """The rows of an unbroken run of values."""
    return [(at(start) + 60 * minutes * step, minutes, value) for step, value in enumerate(values)]


def numbered(stamps, header="time"):
    """A table whose values count its rows from 1."""
    return f"{header};kw\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps, 1))


def refusal(*arguments, **keys):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keys)
    return str(caught.value)
