import pytest

from tests.forecasts.files.tables import read, refusal, rows


def column(*cells, separator=";"):
    return f"time{separator}kw\n" + "".join(f"2024-01-15 0{h}:00{separator}{cell}\n" for h, cell in enumerate(cells))


def values(*arguments, **keys):
    return [value for *_, value in rows(read(*arguments, **keys))]


@pytest.mark.parametrize(
    "cells",
    [
        ("1234.5", "-0.25", "1000"),
        ("1234,5", "-0,25", "1000"),
        ("1.234,5", "-0,25", "1.000"),
        ("1,234.5", "-.25", "1,000"),
        ("1\u202f234,5", "\u22120,25", "1\u00a0000"),
        ("1'234.5", "0.25-", "+1\u2019000"),
        ("$1,234.50", "($0.25)", "$1,000"),
        ("$1,234.50", "-$0.25", " $ 1,000 "),
        ("1.234,50 €", "-0,25 €", "1.000"),
        ("EUR 1234.5", "EUR -0.25", "EUR 1000"),
        ("1234.5 kW", "-0.25kW", "1000 kW"),
        ("1,2345E+03", "-2,5e-1", "1e3"),
        ("\uff11\uff12\uff13\uff14.5", "(0.25)", "'1000"),
        ("123450%", "-25%", "100000 %"),
    ],
)
def test_number_spellings(cells):
    assert values(column(*cells)) == [1234.5, -0.25, 1000]


@pytest.mark.parametrize("mark", ["", "-", "n/e", "N/A", "NaN", "null", "#N/A", "#DIV/0!", " "])
def test_a_missing_value_is_a_gap_and_zero_is_not(mark):
    found = rows(read(column("0", mark, "2")))
    assert [(minutes, value) for _, minutes, value in found] == [(60, 0), (60, 2)]


def test_further_marks_for_missing_values():
    assert values(column("1", "-999", "-999.0", "Fehler", "2"), missing=[-999, "Fehler"]) == [1, 2]


def test_a_mark_before_three_digits_needs_proof_or_a_key():
    assert "`decimal" in refusal(column("1.234", "12"))
    assert "`decimal" in refusal(column('"1,234"', "12", separator=","))
    assert values(column("1.234", "12"), decimal=",") == [1234, 12]
    assert values(column("1.234", "12"), decimal=".") == [1.234, 12]
    assert values(column("1.234", "12", separator=",")) == [1.234, 12]
    assert values(column("1.234", "0.120")) == [1.234, 0.12]
    assert values(column("1.234;0,5", "12;1").replace("kw", "kw;price"), columns=["kw"]) == [1234, 12]


@pytest.mark.parametrize(
    "cells",
    [
        ("1", "about 5", "2"),
        ("1", "inf", "2"),
        ("1", "1e999", "2"),
        ("1", "9.97e36", "2"),
        ("1", "1_000", "2"),
        ("1", "5k", "2"),
        ("1", "<5", "2"),
        ("1", "1.2.3", "2"),
        ("1", "12 5", "2"),
        ("1", "(5", "2"),
        ("1.5", "2,5", "3.5"),
        ("1 MW", "2 kW", "3 MW"),
        ("1", "2 MW", "3"),
        ("1", "2024-01-05", "3"),
    ],
)
def test_a_cell_that_cannot_be_trusted_is_named(cells):
    assert f"data.csv:3: column 'kw': {cells[1]!r}" in refusal(column(*cells))


def test_only_wanted_columns_are_complained_of():
    text = column("1;ok;5", "2;late;oops").replace("kw", "kw;status;other")
    assert values(text, columns=["kw"]) == [1, 2]
    assert list(read(text, needed=["kw", "absent"]).series) == ["kw"]
    assert "'oops' is not a number" in refusal(text, needed=["other"])
    assert "Did you mean 'other'?" in refusal(text, columns=["othr"])
