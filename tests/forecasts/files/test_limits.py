"""Tables past a limit are refused before they fill the memory. The limit on cells is scaled down to keep them small."""

import io
import json
import tracemalloc
import zipfile

import openpyxl
import pytest

from tests.forecasts.files.tables import at, read, refusal, rows, run

LIMIT = 20_000
START = at("2024-01-15T00:00")


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    for module in ("sheet", "json_size", "json_table"):
        monkeypatch.setattr(f"forecasts.files.{module}.MOST_CELLS", LIMIT)
    monkeypatch.setattr("forecasts.files.json_size._CHEAP_TO_PARSE", 0)
    monkeypatch.setattr("forecasts.files.delimited._PIECE_LETTERS", 1000)


def stamps(count, first=0):
    return range(START + 60 * first, START + 60 * (first + count), 60)


def names(count):
    return [f"c{number}" for number in range(count)]


def lines(table, separator):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


def grid(columns, count):
    return [["time", *names(columns)], *([stamp, *[1.5] * columns] for stamp in stamps(count))]


def sparse(count):
    return [{"time": stamp, f"c{number % 500}": 1.5} for number, stamp in enumerate(stamps(count))]


TOO_LARGE = {
    "JSON rows": lambda: json.dumps(grid(40, 2000)),
    "JSON columns": lambda: json.dumps({name: [1.5] * 2000 for name in names(40)}),
    "JSON Lines of rows": lambda: "[1, 1.5]\n" * 15_000,
    "JSON cut short": lambda: json.dumps(grid(40, 2000))[:-9],
    "sparse records": lambda: json.dumps({"data": sparse(9000)}),
    "sparse JSON Lines": lambda: "\n".join(map(json.dumps, sparse(9000))),
    "sparse nested records": lambda: json.dumps([{"values": record} for record in sparse(9000)]),
    "sparse records by stamp": lambda: json.dumps({record.pop("time"): record for record in sparse(9000)}),
    "columns with other stamps": lambda: json.dumps(
        {name: dict.fromkeys(stamps(900, 900 * number), 1.5) for number, name in enumerate(names(20))}
    ),
    "one wide record": lambda: json.dumps([dict.fromkeys([f"a_long_name_{name}" for name in names(19_000)], 1.5)]),
    "wide JSON rows": lambda: json.dumps(grid(1500, 12)),
    "many JSON columns": lambda: json.dumps({name: [1.5] * 12 for name in names(1500)}),
    "commas": lambda: lines(grid(40, 20_000), ","),
    "spaces": lambda: lines(grid(40, 20_000), " "),
    "short rows": lambda: lines([["time", *names(20)]], ",") + "2024-01-15T00:00:00.000000,1.500000000000\n" * 9000,
}


@pytest.mark.parametrize("form", TOO_LARGE)
def test_a_table_past_a_limit_is_refused_in_a_small_multiple_of_its_size(form):
    data = TOO_LARGE[form]().encode()
    tracemalloc.start()
    try:
        message, peak = refusal(data), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "limit of" in message and "20,000 cells" in message
    assert peak < 4 * len(data) + 100_000


def test_a_line_with_far_too_many_cells_is_named(monkeypatch):
    monkeypatch.setattr("forecasts.files.delimited.WIDEST_ROW", 2000)
    text = lines(grid(1, 300), ",") + "1," * 2001
    assert refusal(text) == "data.csv:302: has more than the limit of 1,000 columns"


def test_a_workbook_is_refused_before_it_is_opened(monkeypatch):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in grid(40, 500):
        sheet.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(prefixed := io.BytesIO(), "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<x:row><x:c><x:v>1</x:v></x:c></x:row>" * (LIMIT + 1))
    monkeypatch.delattr(openpyxl, "load_workbook")
    assert all("limit of 20,000 cells" in refusal(one.getvalue()) for one in (saved, prefixed))


BY_STAMP = dict.fromkeys(stamps(1500), 1.5)


@pytest.mark.parametrize(
    "content",
    [
        json.dumps([{"time": stamp, "c0": 1.5, "note": '\\",[{' * 20} for stamp in stamps(1500)], indent=1),
        json.dumps({"4711": BY_STAMP, "c0": BY_STAMP, "4712": BY_STAMP}),
        json.dumps(dict.fromkeys(names(12), BY_STAMP)),
        json.dumps({"labels": dict.fromkeys(names(2000), "x"), "data": grid(1, 1500)}),
        json.dumps({stamp: {"c0": 1.5, "more": {"list": [{}, []]}} for stamp in stamps(1500)}),
        lines(grid(9, 1500), "      "),
        lines([["time", "c0", "note"], *([stamp, 1.5, '"a\nb"'] for stamp in stamps(1500))], ","),
    ],
    ids=["marks in text", "numbered columns", "shared stamps", "labels beside", "nested", "aligned", "quoted breaks"],
)
def test_a_table_that_only_looks_large_is_read(content):
    assert rows(read(content, columns=["c0"]), "c0") == run("2024-01-15T00:00", 1, *[1.5] * 1500)
