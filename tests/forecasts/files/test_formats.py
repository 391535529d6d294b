import io
import json
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from config.errors import InputError
from forecasts.files import read_table
from tests.forecasts.files.tables import at, read, refusal, rows, run
from tests.support import shared

CLEAN = "time,kw,price\n2024-01-15 00:00,1.5,7\n2024-01-15 01:00,2,8\n2024-01-15 02:00,3.125,9\n"
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = run("2024-01-15T00:00", 60, 1.5, 2, 3.125)
STAMPS, KW = ["2024-01-15T00:00", "2024-01-15T01:00", "2024-01-15T02:00"], [1.5, 2, 3.125]
RECORDS = [{"time": stamp, "kw": kw} for stamp, kw in zip(STAMPS, KW, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,\n", "\n  \n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ", " ; ")),
        CLEAN.replace(" ", "T").replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Plant report\n\nSite,North\nExported,2024-02-01 09:30\nRows,3\n\n" + CLEAN,
        "2024-01-15\n" + CLEAN,
        "# made by a script, at night\n# " + CLEAN,
        f"{HEADER}\n,kW,EUR/MWh\n{BODY}",
        f"{HEADER}\nyyyy-mm-dd hh:mm,[kW],[€]\n{BODY}",
        "Read on,Meter,Site\n2024-02-01,12345,7\n\n" + CLEAN,
        f"{HEADER}\nlocal time,kilowatts,cents a unit\n{BODY}",
        f",Plant,Market\n{CLEAN}",
        CLEAN + "Total,6.625,24\n\nSource: our meters, 2024\n",
        CLEAN + ",6.625,24\n",
        CLEAN + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("kw", " KW "),
        CLEAN.replace("price", '"price\n(net)"'),
        CLEAN.replace(",price", ",price,notes"),
        json.dumps(RECORDS),
        json.dumps({"meta": {"v": 1}, "result": {"data": RECORDS}}),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"time": STAMPS, "kw": KW}),
        json.dumps({"kw": dict(zip(STAMPS, KW, strict=True))}),
        json.dumps({record["time"]: {"kw": record["kw"]} for record in RECORDS}),
        json.dumps({"columns": ["kw"], "index": STAMPS, "data": [[kw] for kw in KW]}),
        json.dumps({"time": {str(i): 1000 * at(s) for i, s in enumerate(STAMPS)}, "kw": dict(enumerate(KW))}),
        json.dumps([["time", "kw"], *zip(STAMPS, KW, strict=True)]),
    ],
)
def test_the_same_table_saved_in_other_ways(content):
    assert rows(read(content, columns=["kw"])) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Wärme [€]", "cp1252"),
        ("Moc źródła", "cp1250"),
        ("Мощность", "cp1251"),
        ("电负荷", "gbk"),
        ("電力需要", "cp932"),
    ],
)
def test_a_code_page_is_told_by_the_column_that_is_wanted_or_by_its_key(name, encoding):
    data = CLEAN.replace("kw", name).encode(encoding)
    assert rows(read(data, columns=[name]), name) == EXPECTED
    assert rows(read(data, encoding=encoding), name) == EXPECTED
    assert "set `encoding`" in read(data).understood[0]


def test_repeated_names_take_their_group():
    text = ",North,,South,\ntime,kw,price,kw,price\n" + BODY.replace("\n", ",0,0\n")
    assert rows(read(text), "North kw") == EXPECTED


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


STAMPED = [["time", "kw"], *([datetime.fromisoformat(stamp), kw] for stamp, kw in zip(STAMPS, KW, strict=True))]


def test_workbooks():
    split = [
        ["Report"],
        [],
        [None, "date", "time", "kw"],
        *([None, date(2024, 1, 15), time(h), KW[h]] for h in range(3)),
    ]
    as_text = [["time", "kw"], [STAMPS[0], "1,5"], [STAMPS[1], 2], [STAMPS[2], 3.125]]
    for content in (STAMPED, split, as_text):
        assert rows(read(workbook(Notes=[["Read me", "first"]], Data=content))) == EXPECTED


def test_a_workbook_of_several_tables_needs_its_sheet_named():
    data = workbook(Old=[STAMPED[0], *([stamp, 0] for stamp in STAMPS)], New=STAMPED)
    assert "`sheet`" in refusal(data)
    assert "Did you mean 'New'?" in refusal(data, sheet="new")
    assert rows(read(data, sheet="New")) == EXPECTED


def test_an_old_workbook():
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for row, (stamp, kw) in enumerate(STAMPED):
        sheet.write(row, 0, stamp, dated)
        sheet.write(row, 1, kw)
    book.save(file := io.BytesIO())
    assert rows(read(file.getvalue())) == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (BODY, "no header"),
        ("a,b\n1,2\n3,4\n", "no column of dates and times"),
        (CLEAN.replace("1.5", "1,5"), "data.csv:2: has 4 cells"),
        (CLEAN.replace("1.5", "1,5").replace("\n", ",\n"), "data.csv:2: has 4 cells"),
        (CLEAN.replace(",2,8", ",8"), "data.csv:3: has 2 cells"),
        (CLEAN[:-5], "data.csv:4: has 2 cells"),
        (CLEAN.replace(",7", ',"7'), "data.csv:2: a quotation mark"),
        ("time,kw,note\n2024-01-15 00:00,about 5,a\n2024-01-15 01:00,6,b\n2024-01-15 02:00,7,c", "data.csv:2: column"),
        (CLEAN + CLEAN.replace("kw,price", "price,kw").replace("-15", "-16"), "data.csv:5: a second table"),
        (CLEAN.replace("price", "kw"), "2 columns named 'kw'"),
        ("<html><body>Please log in</body></html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (workbook(Data=STAMPED)[:-200], "damaged"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ('[{"time": "2024-01-15", "kw": 1, "kw": 2}]', "comes twice"),
        (json.dumps([*RECORDS, {"time": "2024-01-15T03:00", "kw": True}]), "row 4, column 'kw'"),
        ("[" * 100_000, "limit of 32 levels"),
        ('{"a":' * 40 + "1" + "}" * 40, "limit of 32 levels"),
        ("time" + ",x" * 1001 + "\n" + BODY, "limit of 1,000 columns"),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str) else "binary",
)
def test_files_that_cannot_be_read_say_why(content, words):
    assert words in refusal(content)


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_table(tmp_path / "huge.csv", "UTC")
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2_000_000)
    monkeypatch.setattr("forecasts.files.workbook.MOST_UNPACKED_BYTES", 1_000_000)
    assert "unpacks to more than the limit" in refusal(packed.getvalue())


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.sampled_from([CLEAN, CLEAN.replace(" ", ",").replace("time", "date,hour"), json.dumps(RECORDS)]),
    st.lists(
        st.tuples(st.integers(0, 120), st.integers(0, 12), st.text('019,;.:-/ T"\n[]{}e€²', max_size=3)), max_size=4
    ),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(text, edits):
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    try:
        assert read(text, "Europe/Berlin").understood
    except InputError as error:
        assert all(problem.file == "data.csv" for problem in error.problems)


@pytest.mark.parametrize(
    ("file", "column", "count", "start", "minutes", "values"),
    [
        ("exports/smard-prices-2024.csv", "Deutschland/Luxemburg [€/MWh] Originalauflösungen", 8784, "2024-10-26T23:00", 60, [84, 82.23, 80.43, 79.41]),  # noqa: E501
        ("exports/smard-prices-2024.csv", "Belgien [€/MWh] Originalauflösungen", 8784, "2024-03-31T00:00", 60, [76.83, 52.68]),  # noqa: E501
        ("exports/entsoe-prices-de-2024.csv", "Day-ahead Price [EUR/MWh]", 6647, "2024-03-31T00:00", 60, [66.71, 64.98]),  # noqa: E501
        ("exports/entsoe-prices-ee-2024.csv", "Day-ahead Price (EUR/MWh)", 8784, "2024-01-01T00:00", 60, [28.46, 26.66]),  # noqa: E501
        ("exports/entsoe-wind-solar-ee-2024.csv", "Generation - Wind Onshore [MW] Day Ahead/ BZN|EE", None, "2024-03-31T01:00", 60, [21, 15, 12]),  # noqa: E501
        ("wind/day-ahead.csv", "309_WIND_1", 8784, "2020-01-01T00:00", 60, [142.8, 139.1]),
        ("wind/real-time.csv", "122_WIND_1", 105408, "2020-12-31T23:55", 5, [152.5]),
    ],
)  # fmt: skip
def test_public_exports_read_unedited(file, column, count, start, minutes, values):
    found = rows(read_table(shared(f"data/{file}"), "UTC" if "wind/" in file else "Europe/Berlin"), column)
    assert count in (None, len(found))
    assert [row for row in found if row[0] >= at(start)][: len(values)] == run(start, minutes, *values)
