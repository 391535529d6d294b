"""Splits CSV, TSV and their like into cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from forecasts.files.kinds import TIMES, Kind, kind_of
from forecasts.files.sheet import MOST_CELLS, Report, Row, Sheet

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_EXCEL_HINT = re.compile(r'\s*"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_SAMPLE_LINES = 150


def read_delimited(text: str, report: Report, separator: str | None) -> Sheet:
    if hint := _EXCEL_HINT.match(text):
        separator = separator or hint[1]
    separator = separator or _detect_separator(text)
    if separator in '"\n\r':
        report.fail(f"{separator!r} cannot separate cells", "Correct `separator`.")
    if text.count("\n") + (separator != " ") * text.count(separator) > MOST_CELLS:
        report.fail(f"has more than the limit of {MOST_CELLS:,} cells", "Split it, or remove columns.")
    report.notes.append(f"cells separated by {_SEPARATORS.get(separator, repr(separator))}")
    # Where the comma is the decimal mark, spreadsheets separate cells by something else.
    decimal = "." if separator == "," and not re.search(r'"[^"\n,]*\d,\d{3}\b[^"\n]*"', text) else None
    return Sheet(_rows(text, separator, report), report, (), decimal, is_text=True)


def _rows(text: str, separator: str, report: Report) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        if '"' not in text:  # then each line is a row
            yield from enumerate(reader, 1)
        for cells in reader:
            if reader.line_num > line and any(_swallowed_rows(cell, separator) for cell in cells):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        report.fail(
            "a quotation mark is not closed, or a cell is far too long",
            "Correct this line.",
            line if '"' in text else reader.line_num,
        )


def _swallowed_rows(cell: str, separator: str) -> bool:
    """A cell may hold line breaks, but not further rows of the table."""
    return any(
        separator in line and any(kind_of(part) in TIMES for part in line.split(separator))
        for line in cell.split("\n")[1:]
    )


def _detect_separator(text: str) -> str:
    lines = list(islice(filter(str.strip, text[:300_000].split("\n")), _SAMPLE_LINES))
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS if separator != " "}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best][1] or not _score(lines, " ")[1] else " "


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """The right separator leaves cells that can be understood, and above all times."""
    rows = [next(csv.reader([line[:2000]], delimiter=separator, skipinitialspace=True)) for line in lines]
    kinds = [[kind_of(cell) for cell in row[:30]] for row in rows if len(row) > 1]
    understood = sum(kind in (Kind.NUMBER, *TIMES) for row in kinds for kind in row)
    return sum(any(kind in TIMES for kind in row) for row in kinds), understood
