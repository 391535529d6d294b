"""Finds the header and the rows of data among titles, units and totals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from config.errors import InputError
from config.suggest import suggest
from forecasts.files.kinds import TIMES, Kind, kind_of
from forecasts.files.numbers import UNIT
from forecasts.files.sheet import MOST_CELLS, MOST_COLUMNS, Report, Row, Sheet, quoted

_HEAD_ROWS = 150
_UNIT_CELL = re.compile(rf"[\[(]?(?:in )?(?:{UNIT}|units?|Einheit|UTC|local|(?i:[ymdhsjt]{{2,4}}[-./: ]?)+|-|1)?[\])]?")


class NoTableError(InputError):
    """The sheet holds something else, such as notes."""


@dataclass(frozen=True)
class Body:
    names: list[str]
    units: list[str]
    """The row of units under the header, or empty cells."""
    columns: list[list[str]]
    lines: NDArray[np.int64]
    titles: tuple[str, ...]
    report: Report

    def matching(self, name: str) -> list[int]:
        """The columns of that name, or failing that of that name in another case or with other spacing."""
        exact = [index for index, known in enumerate(self.names) if known == name]
        return exact or [index for index, known in enumerate(self.names) if _loose(known) == _loose(name)]

    def find(self, name: str) -> int:
        found = self.matching(name)
        if not found:
            self.report.fail(f"has no column {quoted(name)}", suggest(name, filter(None, self.names), "columns"))
        if any(self.columns[other] != self.columns[found[0]] for other in found[1:]):
            self.report.fail(f"has {len(found)} columns named {quoted(name)}", "Rename all but one.")
        return found[0]

    def take(self, rows: NDArray[np.intp]) -> "Body":
        chosen = rows.tolist()
        columns = [[column[row] for row in chosen] for column in self.columns]
        return Body(self.names, self.units, columns, self.lines[rows], self.titles, self.report)


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def find_body(sheet: Sheet, time_column: str | None) -> Body:
    report = sheet.report
    filled = (row for row in sheet.rows if "".join(row[1]).strip())
    head = list(islice(filled, _HEAD_ROWS))
    if not head:
        raise NoTableError(report.problem("is empty"))
    if any(len(_trimmed(cells)) > MOST_COLUMNS for _, cells in head):
        report.fail(f"has more than the limit of {MOST_COLUMNS:,} columns")
    first = _first_data_row([_trimmed(cells) for _, cells in head], time_column, report, head[0][0])
    above = [[" ".join(cell.split()) for cell in _trimmed(cells)] for _, cells in head[:first]]
    names, units, header = _header(above)
    if header:
        report.notes.append(f"header on line {head[header][0]}")
    # Columns with no name are kept as far as the first rows fill them, unless they are only the odd stray cell.
    widths = Counter(len(cells) for _, cells in head[first:])
    width = max(len(names), min(len(head[header][1]) if report.has_lines else 0, MOST_COLUMNS))
    cells, lines = _gather(chain(head[first:], filled), width, min(width, widths.most_common(1)[0][0]), sheet)
    names, units = ((row + [""] * width)[:width] for row in (names, units))
    titles = (*sheet.titles, *(" ".join(row) for row in above[:header]))
    return Body(names, units, [cells[at::width] for at in range(width)], np.array(lines), titles, report)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: next((end for end in range(len(cells), 0, -1) if cells[end - 1].strip()), 0)]


def _first_data_row(rows: list[list[str]], time_column: str | None, report: Report, first_line: int) -> int:
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    times = Counter(at for row in kinds for at, kind in enumerate(row) if kind in TIMES)
    numbers = Counter(at for row in kinds for at, kind in enumerate(row) if kind is Kind.NUMBER)
    texts = Counter(at for row in kinds for at, kind in enumerate(row) if kind is Kind.TEXT)
    key, timed = times.most_common(1)[0] if times else (0, 0)
    by_time = timed > 0 and 2 * timed >= max(numbers.values(), default=0)

    def is_data(row: list[Kind]) -> bool:
        if not by_time:
            return Kind.NUMBER in row and all(
                texts[at] > numbers[at] for at, kind in enumerate(row) if kind is Kind.TEXT
            )
        has_label = any(kind is Kind.TEXT and texts[at] <= numbers[at] + times[at] for at, kind in enumerate(row))
        return key < len(row) and row[key] in TIMES and (Kind.NUMBER in row or not has_label)

    def is_header(row: list[Kind]) -> bool:
        return (
            len(row) > 1 and Kind.TEXT in row and not is_data(row) and (not by_time or row[key:][:1] != [Kind.NUMBER])
        )

    named = next((at for at, row in enumerate(rows) if time_column in map(str.strip, row)), 0)
    for at in range(named + 1, len(rows)):
        if is_data(kinds[at]) and (by_time or 2 * len(kinds[at]) > len(kinds[-1])):
            # Rows that hold numbers under a faulty stamp are data too, and will be reported as such.
            while at > named + 1 and _is_faulty_data(kinds[at - 1], kinds[at]):
                at -= 1
            if is_header(kinds[at - 1]) or (at > 1 and _are_units(rows[at - 1]) and is_header(kinds[at - 2])):
                return at
            if len(kinds[at]) > 1 and Kind.NUMBER in kinds[at] and by_time:
                break
    if numbers and times:
        raise NoTableError(
            report.problem("has no header above its data", "Add a row that names the columns.", first_line)
        )
    raise NoTableError(report.problem("holds no rows of times and numbers", "It needs a header and rows below it."))


def _is_faulty_data(row: list[Kind], below: list[Kind]) -> bool:
    numeric = [at for at, kind in enumerate(below) if kind is Kind.NUMBER]
    return len(row) == len(below) and bool(numeric) and 2 * sum(row[at] is Kind.NUMBER for at in numeric) > len(numeric)


def _are_units(row: list[str]) -> bool:
    return 2 * sum(bool(_UNIT_CELL.fullmatch(cell.strip())) for cell in row) > len(row)


def _header(above: list[list[str]]) -> tuple[list[str], list[str], int]:
    """The names, the units, and which row holds the names."""
    at, units = len(above) - 1, []
    if at and len(above[at - 1]) >= len(above[at]) and all(above[at - 1][1:]) and _are_units(above[at]):
        at, units = at - 1, above[at]
    names = [above[at][0].removeprefix("#").strip() if above[at][0] != "#" else "#", *above[at][1:]]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    if at and len(above[at - 1]) > 1 and (repeated or "" in names):
        group = ""
        for column, label in enumerate((above[at - 1] + [""] * len(names))[: len(names)]):
            group = label or group
            if names[column] in repeated or not names[column]:
                names[column] = f"{group if names[column] else label} {names[column]}".strip()
    return names, units, at


def _gather(rows: Iterable[Row], width: int, usual_width: int, sheet: Sheet) -> tuple[list[str], list[int]]:
    """All cells in one list, `width` to a row."""
    cells: list[str] = []
    lines: list[int] = []
    short: list[int] = []
    for line, row in rows:
        if len(row) != width:
            if "".join(row[width:]).strip() and Kind.NUMBER in map(kind_of, row):
                fix = "Give every column a name, and quote any cell that holds the separator, such as a decimal comma."
                sheet.report.fail(f"has {len(_trimmed(row))} cells, and the header has {width}", fix, line)
            if len(row) < usual_width and sheet.is_text and any(kind_of(cell) in TIMES for cell in row):
                short.append(line)
            row = (row + [""] * width)[:width]
            if len(cells) > MOST_CELLS:
                sheet.report.fail(f"has more than the limit of {MOST_CELLS:,} cells", "Split it, or remove columns.")
        cells += row
        lines.append(line)
    if sheet.may_be_cut and short[-1:] == lines[-1:]:
        sheet.report.fail("the file stops in the middle of a row", "Complete the row, or export it again.", lines[-1])
    if short:
        cause = f"{len(short):,} of the rows, from this one on, have fewer cells than the others"
        sheet.report.warn(cause, "Their last columns are taken as empty.", short[0])
    return cells, lines
