import os

import polars as pl
import pytest

from ccod.config.network import TimeSettings
from ccod.errors import InputError
from ccod.tables.parsing.times import TimeParser
from ccod.tables.tally import Tally
from tests.tables.feeds import NOON, NOON_S, collect, kpis_of, lines, reports_of, save


def seconds(*texts, tally=None, **settings):
    parser = TimeParser(TimeSettings(**settings), tally or Tally(), "file")
    return parser.seconds(pl.Series(texts), pl.Series(range(2, len(texts) + 2))).to_list()


SPELLINGS = [
    *(NOON, "2026-03-14T12:00:00.000Z", "2026-03-14 12:00:00+00:00", "2026-03-14 12:00"),
    *("2026-03-14T17:30:00+05:30", "2026-03-14T13:00:00+0100", "2026-03-14 07:00-05:00"),
    *("2026-03-14 13:00:00 +01", "2026-03-14 12:00:00 UTC", "2026-03-14 20:00:00 GMT+8"),
    *("2026.03.14_12.00.00", "2026/3/14 12:00", "2026-03-14_12-00-00", "2026年3月14日 12:00:00"),
    *("20260314120000", "202603141200", "20260314T120000Z", "20260314.1300+0100"),
    *("14/03/2026 12:00", "3/14/2026 12:00:00 PM", "14.03.26 12:00:00,000", "14-Mar-2026 12:00"),
    *("Sat, 14 Mar 2026 12:00:00 GMT", "March 14, 2026 12:00 pm", "14-MAR-26 12.00.00"),
    *("1773489600", "1773489600.0", "1773489600000", "1773489600000000", "1.7734896e9"),
    *("46095.5", " 2026-03-14T12:00:00Z "),
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_each_spelling_alone_and_after_another(text):
    assert seconds(text) == [NOON_S]
    assert seconds("2026-03-14T12:00:01.250Z", text) == [NOON_S + 1.25, NOON_S]


@pytest.mark.parametrize("first", ["", ".5", ".250", ".125000", ".062500000"])
def test_fractions_of_any_length_in_one_file(first):
    fractions = [first, "", ".5", ".25", ".750", ".0625", ".500000", ".250000000"]
    times = seconds(*(f"2026-03-14T12:00:00{fraction}Z" for fraction in fractions))
    assert times == [NOON_S + float(f"0{fraction}") for fraction in fractions]


def test_midnight_on_a_twelve_hour_clock():
    assert seconds("3/14/2026 12:30 AM", "3/14/2026 1:00 PM") == [NOON_S - 41400, NOON_S + 3600]


@pytest.mark.parametrize(
    "text",
    ["12:00:00", "2026-02-30 12:00", "2026-03-14 25:00", "2026-03-14 12:00 CST", "-5", "nan"],
)
def test_what_is_no_time_is_not_guessed(text):
    assert seconds(text) == [None]


def test_day_or_month_first_is_asked_unless_the_file_shows_it():
    with pytest.raises(InputError, match=r"line 2: .*'03/04/2026'.*date_order"):
        seconds("03/04/2026")
    april_3, march_4 = seconds("2026-04-03", "2026-03-04")
    assert seconds("03/04/2026", date_order="dmy") == [april_3]
    assert seconds("03/04/2026", date_order="mdy") == [march_4]
    assert seconds("03/04/2026", "13/04/2026")[0] == april_3
    assert seconds("03/04/2026", "03/14/2026")[0] == march_4


def test_the_zone_applies_only_to_times_without_one():
    times = ("2026-03-14 13:00:00", NOON, "14.03.2026 13:00", str(NOON_S))
    assert seconds(*times, timezone="Europe/Berlin") == [NOON_S] * 4


def test_the_hours_that_a_zone_skips_and_repeats():
    tally = Tally()
    local = seconds(
        "2026-03-29 02:30:00", "2026-10-25 02:30:00", timezone="Europe/Berlin", tally=tally
    )
    assert local == [None, *seconds("2026-10-25T00:30:00Z")]
    assert "repeats" in tally.notes[0]


def test_date_and_time_in_two_columns(tmp_path):
    feed = reports_of(tmp_path, "Date,Time,cell_id,rsrp", "14.03.2026,12:00:00,C0,-90")
    assert feed.data.time_s.tolist() == [NOON_S]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Day,Time", "20260314,12:00:00"),
        ("Date,Time", "2026-03-14 00:00:00,12.00.00"),
        ("Date,Time", "20260314,120000"),
        ("Tag,Time", "14.03.2026,12:00 PM"),
    ],
)
def test_a_date_beside_the_time_of_day(tmp_path, header, row):
    feed = reports_of(tmp_path, f"{header},cell_id,rsrp", f"{row},C0,-90")
    assert feed.data.time_s.tolist() == [NOON_S]


def test_a_date_beside_a_periods_start(tmp_path):
    rows = ("Date,Start Time,period_s,cell,samples,sinr", "2026-03-14,11:45,900,C0,9,1")
    assert kpis_of(tmp_path, *rows).data.time_s.tolist() == [NOON_S]


@pytest.mark.parametrize(
    ("name", "zone", "hours_from_noon"),
    [
        ("drive.csv", None, [-12.5, -2.75]),
        ("drive.csv", "Asia/Tokyo", [-21.5, -11.75]),
        ("drive_20260312.csv", None, [-36.5, -50.75]),
        ("drive_2026-03-20.csv", None, [-12.5, -2.75]),
    ],
)
def test_a_time_of_day_is_never_later_than_its_file(tmp_path, name, zone, hours_from_noon):
    path = save(tmp_path / name, lines("Time,cell_id,rsrp", "23:30,C0,-90", "9:15:00 AM,C0,-91"))
    os.utime(path, (NOON_S, NOON_S))
    feed = collect(path, timezone=zone)
    assert ((feed.data.time_s - NOON_S) / 3600).tolist() == hours_from_noon
    assert any("dated by the file" in note for note in feed.notes)
