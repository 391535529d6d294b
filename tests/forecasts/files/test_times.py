from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.forecasts.files.tables import at, numbered, read, refusal, rows, run

BERLIN = "Europe/Berlin"
ACROSS_MIDNIGHT = [datetime(2024, 3, 12, 22, tzinfo=UTC) + timedelta(hours=hour) for hour in range(4)]
EXPECTED = run("2024-03-12T22:00", 60, 1, 2, 3, 4)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000+00:00", "%Y-%m-%dT%HZ", "%Y-%m-%d %H", "%Y/%m/%d %H:%M UTC"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%-m/%-d/%y %-H:%M", "%d.%m.%y %H:%M", "%d-%m-%Y %H.%M"),
        *("%d %b %Y %H:%M", "%b %d, %Y %-I:%M %p", "%a, %d %b %Y %H:%M:%S GMT", "%d-%b-%y %H:%M", "%B %dth, %Y %-I %p"),
        *("%d. März %Y %H:%M Uhr", "%d mars %Y %Hh%M", "%Y年%-m月%d日 %H:%M", "%d.%m.%Y - %H:%M", "%d.%m.%Y, %H:%M"),
        *("%Y%m%d%H%M", "%Y%m%d%H", "%Y%m%dT%H%M%SZ", "%Y%m%d:%H%M", "%Y%m%d %H:%M"),
    ],
)
def test_date_spellings(spelling):
    assert rows(read(numbered(time.strftime(spelling) for time in ACROSS_MIDNIGHT))) == EXPECTED


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Date;Time", "%d.%m.%Y;%H:%M"),
        ("Time;Date", "%-H:%M;%Y-%m-%d"),
        ("Date;Time", "%Y-%m-%d 00:00:00;%I:%M %p"),
        ("Date;Time", "%Y%m%d;%H:%M"),
        ("date;hour", "%Y-%m-%d;%-H"),
        ("date;time", "%Y-%m-%d;%H%M"),
        ("date;time", "%d.%m.%Y;%H.%M"),
        ("Year;Month;Day;Hour", "%Y;%-m;%-d;%-H"),
        ("Jahr;Monat;Tag;Stunde;Minute", "%Y;%m;%d;%H;0"),
        ("issued;valid", "2024-03-01 12:00;%Y-%m-%d %H:%M"),
        ("date;timestamp", "%Y-%m-%d;%Y-%m-%d %H:%M"),
        (";time", "%H;%Y-%m-%d %H:%M"),
    ],
)
def test_time_in_several_columns(header, spelling):
    assert rows(read(numbered((time.strftime(spelling) for time in ACROSS_MIDNIGHT), header))) == EXPECTED


@pytest.mark.parametrize(
    "stamps",
    [
        ["1710280800", "1710284400", "1710288000", "1710291600"],
        ["1710280800000", "1710284400000", "1710288000000", "1710291600000"],
        ["45363.9167", "45363.9583", "45364", "45364.0417"],
        ["45363,916667", "45363,958333", "45364", "45364,041667"],
        ["2024-03-13T03:30+05:30", "2024-03-12T18:00-0500", "2024-03-13 01:00 CET", "2024-03-13 02:00 UTC+1"],
        ["2024-03-12 17:00-05:00", "2024-03-12 18:00-05:00", "2024-03-12 19:00-05:00", "2024-03-12 20:00-05:00"],
        ["2024-03-12 22:00-23:00", "2024-03-12 23:00-00:00", "2024-03-13 00:00-01:00", "2024-03-13 01:00-02:00"],
        [
            "2024-03-12 22:00 - 22:59",
            "2024-03-12 23:00 - 23:59",
            "2024-03-13 00:00 - 00:59",
            "2024-03-13 01:00 - 01:59",
        ],
        [f"{time:%Y-%m-%dT%H:%MZ}/{time + timedelta(hours=1):%Y-%m-%dT%H:%MZ}" for time in ACROSS_MIDNIGHT],
    ],
)
def test_numbers_offsets_and_ranges_as_stamps(stamps):
    assert rows(read(numbered(stamps))) == EXPECTED


@pytest.mark.parametrize(
    ("header", "stamps", "keys"),
    [
        ("Interval end", ["12.03.2024 23:00", "13.03.2024 00:00", "13.03.2024 01:00", "13.03.2024 02:00"], {}),
        ("time", ["12.03.2024 23:00", "13.03.2024 00:00", "13.03.2024 01:00", "13.03.2024 02:00"], {"stamps": "end"}),
        ("time", ["12.03.2024 23:00", "12.03.2024 24:00", "13.03.2024 01:00", "13.03.2024 02:00"], {}),
        ("date;time", ["12.03.2024;23:00", "12.03.2024;00:00", "13.03.2024;01:00", "13.03.2024;02:00"], {}),
        ("date;hour", ["12.03.2024;23", "12.03.2024;24", "13.03.2024;1", "13.03.2024;2"], {}),
        ("date;time", ["12.03.2024;22:00", ";23:00", "13.03.2024;00:00", ";01:00"], {}),
        ("date;from;to", ["12.3.24;22:00;23:00", "12.3.24;23:00;00:00", "13.3.24;0:00;1:00", "13.3.24;1:00;2:00"], {}),
        ("date;span", ["12.3.24;22:00-23:00", "12.3.24;23:00-24:00", "13.3.24;00:00-01:00", "13.3.24;01:00-02:00"], {}),
        ("Time, rounded to the hour", ["12.3.24 22:00", "12.3.24 23:00", "13.3.24 0:00", "13.3.24 1:00"], {}),
        ("date;hours", ["12.3.24;22 - 23", "12.3.24;23 - 00", "13.3.24;00 - 01", "13.3.24;01 - 02"], {}),
        ("date;time", ["45363;0.916667", "45363;0.958333", "45364;0", "45364;0.041667"], {}),
        ("when", ["240312 22", "240312 23", "240313 00", "240313 01"], {"time_format": "%y%m%d %H"}),
    ],
)
def test_ends_and_other_conventions(header, stamps, keys):
    assert rows(read(numbered(stamps, header), **keys)) == EXPECTED


def test_the_zone_comes_from_the_key_then_the_file_then_the_site():
    stamps = ["2024-07-01 12:00", "2024-07-01 13:00"]

    def hour(text, **keys):
        return (rows(read(text, "Asia/Tokyo", **keys))[0][0] - at("2024-07-01T00:00")) / 3600

    assert hour(numbered(stamps)) == 3
    assert hour(numbered(stamps, "HourUTC")) == 12
    assert hour(numbered(stamps, "MTU (CET/CEST)")) == 10
    assert hour(numbered(stamps, "Time (UTC-05:00)")) == 17
    assert hour("Time zone: Europe/London\n" + numbered(stamps)) == 11
    assert hour("Export time: 2024-08-01 10:00 UTC\n" + numbered(stamps)) == 3
    assert hour(numbered([f"{stamp};+02:00" for stamp in stamps], "time;offset")) == 10
    assert hour(numbered(stamps, "time_utc"), timezone=BERLIN) == 10
    assert hour(numbered(["2024-07-01 21:00;2024-07-01 12:00", "2024-07-01 22:00;2024-07-01 13:00"], "local;utc")) == 12


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        (BERLIN, "2024-03-30T22:00"),
        (BERLIN, "2024-10-26T22:00"),
        ("America/New_York", "2024-11-03T03:00"),
        ("America/Santiago", "2024-04-07T00:00"),
        ("America/Santiago", "2024-09-08T01:00"),
        ("Australia/Lord_Howe", "2024-04-06T12:00"),
    ],
)
@pytest.mark.parametrize("form", ["starts", "newest first", "ends", "ends by the old clock", "ranges", "old ranges"])
def test_local_time_through_clock_changes(zone, first, form):
    def wall(step):
        return datetime.fromtimestamp(at(first) + 900 * step, ZoneInfo(zone)).replace(tzinfo=None)

    def stamp(step):
        start, end, old_end = wall(step), wall(step + 1), wall(step) + timedelta(minutes=15)
        ranges = {"ranges": f"{start} - {end}", "old ranges": f"{start} - {old_end}"}
        return {"ends": end, "ends by the old clock": old_end, **ranges}.get(form, start)

    lines = [f"{stamp(step)},{step}" for step in range(28)]
    text = "\n".join(["time,kw", *(lines[::-1] if form == "newest first" else lines)])
    table = read(text, zone, stamps="end" if form.startswith("ends") else None)
    assert rows(table) == run(first, 15, *range(28))


def test_a_repeated_hour_that_was_sorted_by_its_labels():
    clocks = ["01:30", "02:00", "02:00", "02:30", "02:30", "03:00"]
    table = read(numbered(f"2024-10-27 {clock}" for clock in clocks), BERLIN)
    assert rows(table) == run("2024-10-26T23:30", 30, 1, 2, 4, 3, 5, 6)


def test_a_file_that_begins_in_the_second_pass_of_the_repeated_hour():
    table = read(numbered(f"2024-10-27 0{hour}:00" for hour in (2, 3, 4)), BERLIN)
    assert rows(table) == run("2024-10-27T01:00", 60, 1, 2, 3)


def test_a_file_that_ignores_summer_time_does_not_pass_in_silence():
    spring = numbered(f"2024-03-31 0{hour}:00" for hour in range(5))
    assert "data.csv:4" in (message := refusal(spring, BERLIN))
    assert "timezone: Etc/GMT-1" in message
    assert rows(read(spring, BERLIN, timezone="Etc/GMT-1")) == run("2024-03-30T23:00", 60, 1, 2, 3, 4, 5)
    assert "Etc/GMT-1" in refusal(numbered(f"2024-10-27 0{hour}:00" for hour in range(5)), BERLIN)


def test_periods_count_from_midnight_on_short_and_long_days():
    short = numbered((f"2024-03-31;{period}" for period in range(1, 47)), "date;Settlement Period")
    assert rows(read(short, "Europe/London")) == run("2024-03-31T00:00", 30, *range(1, 47))
    long = numbered((f"2024-10-27;{hour}" for hour in range(1, 26)), "date;hour")
    assert rows(read(long, BERLIN)) == run("2024-10-26T22:00", 60, *range(1, 26))


def test_gaps_stay_gaps_and_a_lasting_change_of_spacing_is_a_change_of_resolution():
    clocks = ["00:00", "01:00", "02:00", "03:00", "05:00", "06:00", "06:15", "06:30", "06:45", "07:15", "07:30"]
    table = read(numbered(f"2024-01-15 {clock}" for clock in clocks))
    assert [minutes for _, minutes, _ in rows(table)] == [60] * 5 + [15] * 6


@pytest.mark.parametrize(
    ("clocks", "minutes"),
    [
        (["00:00", "01:00", "02:00", "02:15", "02:30", "02:45", "03:00", "03:15"], [60, 60, 15, 15, 15, 15, 15, 15]),
        (["00:00", "00:15", "00:30", "00:45", "01:00", "02:00", "03:00"], [15, 15, 15, 15, 60, 60, 60]),
        (["00:00", "02:00", "03:00", "04:00", "06:00"], [60] * 5),
    ],
)
def test_short_stretches(clocks, minutes):
    assert [length for _, length, _ in rows(read(numbered(f"2024-01-15 {clock}" for clock in clocks)))] == minutes


def test_days_and_months_last_from_midnight_to_midnight():
    assert [row[1] / 60 for row in rows(read(numbered(["29.03.2024", "30.03.2024", "31.03.2024"]), BERLIN))] == [
        24,
        24,
        23,
    ]
    assert [row[1] / 1440 for row in rows(read(numbered(["2023-12-01", "2024-01-01", "2024-02-01"])))] == [31, 31, 29]


def test_rows_in_any_order_and_repeated():
    text = "time,kw\n" + "".join(f"2024-01-15 0{hour}:00,{hour}\n" for hour in (2, 0, 3, 0, 1))
    assert rows(read(text)) == run("2024-01-15T00:00", 60, 0, 1, 2, 3)


@pytest.mark.parametrize(
    ("header", "stamps", "key", "value", "start"),
    [
        ("time", ["01/02/2024 00:00", "01/02/2024 01:00"], "day_first", True, "2024-02-01T00:00"),
        ("time", ["01/02/2024 00:00", "01/02/2024 01:00"], "day_first", False, "2024-01-02T00:00"),
        ("time", ["24-01-15 00:00", "24-01-15 01:00"], "time_format", "%y-%m-%d %H:%M", "2024-01-15T00:00"),
        ("Time (EST)", ["2024-07-15 00:00", "2024-07-15 01:00"], "timezone", "Etc/GMT+5", "2024-07-15T05:00"),
        ("time", ["2024-01-15 00:00"], "step", "1h", "2024-01-15T00:00"),
        ("date;hour", ["2024-01-15;1", "2024-01-15;2"], "stamps", "start", "2024-01-15T01:00"),
        ("date;hour", ["2024-01-15;1", "2024-01-15;2"], "stamps", "end", "2024-01-15T00:00"),
        ("date;period", ["2024-01-15;1", "2024-01-15;2"], "step", "1h", "2024-01-15T00:00"),
        ("a;b", [f"2024-01-15 0{h}:00;2024-01-16 0{h}:00" for h in (0, 1)], "time_column", "b", "2024-01-16T00:00"),
        ("a;b", [f"2024-01-15 0{h}:00;2024-01-15 0{h + 1}:00" for h in (0, 1)], "time_column", "b", "2024-01-15T01:00"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(header, stamps, key, value, start):
    assert key in refusal(numbered(stamps, header))
    assert rows(read(numbered(stamps, header), **{key: value}))[0] == (at(start), 60, 1)


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (
            ["2024-01-15 00:00", "2024-01-15 01:00", "2024-01-15 01:00"],
            "data.csv:4: column 'kw': has the same time as line 3",
        ),
        (
            ["2024-02-29 23:00", "2024-02-30 00:00", "2024-03-01 01:00"],
            "data.csv:3: column 'time': '2024-02-30 00:00' is not",
        ),
        (["yesterday", "2024-01-15 01:00", "2024-01-15 02:00"], "data.csv:2: column 'time': 'yesterday' is not"),
        (["2024-01-15 00:00", "2024-01-15 01:00", "2024-01-15 25:00"], "data.csv:4"),
        (["2024-01-15 00:00", "", "2024-01-15 02:00"], "data.csv:3: column 'time': the row has no time"),
        (["Jan 15 2024 00:00", "Jan 15 2024 01:00", "Jan 15 2O24 02:00"], "data.csv:4"),
        (["13/01/2024 00:00", "01/14/2024 00:00"], "has the month first"),
        (["2024-01-15 00:00 - 01:00", "2024-01-15 00:15 - 00:30"], "overlaps"),
    ],
)
def test_faulty_times_name_their_line(stamps, words):
    assert words in refusal(numbered(stamps))
