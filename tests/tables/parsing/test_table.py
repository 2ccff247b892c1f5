"""Every way of saving a table gives the result of the clean file."""

import gzip
import io
import re
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import polars as pl
import pytest

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats import decoding
from tests.builders import make_cells
from tests.tables.feeds import (
    HEADER,
    NOON,
    NOON_S,
    assert_same,
    collect,
    lines,
    problem,
    reports_of,
    save,
    table_of,
)

CELLS = make_cells(3, ids=("007", "7", "Süd"))
CLEAN = lines(
    "time,ue_id,cell_id,rsrp_dbm,dl_sinr_db,x_m,y_m",
    "2026-03-14 12:00:00,u1,007,-90.5,5.25,1200.5,-40",
    "2026-03-14 12:00:00,u1,7,-95,,1200.5,-40",
    "2026-03-14 12:00:01,u2,Süd,-80.25,-2,10,20",
)
TOP, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def typed():
    return pl.read_csv(CLEAN.encode(), schema_overrides={"time": pl.Datetime})


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Exported", datetime(2026, 3, 15)])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in (["Drive test"], [], typed().columns, *typed().rows()):
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet():
    content = io.BytesIO()
    typed().with_columns(extra=pl.lit([1, 2])).write_parquet(content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1200", "1.200"),
    "thousands commas": SEMICOLONS.replace("1200", "1,200"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\xa0200"),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "spaces": CLEAN.replace(",", " , "),
    "titles": "sep=,\nDrive test; March\nDate,2026-03-15\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n  \n"),
    "row of units": f"{TOP}\n,,,dBm,dB,m,m\n{BODY}",
    "totals": CLEAN + "Total,,,-265.75,,,\n",
    "joined files": CLEAN.replace("2026-03-14 12:00:01", f"{TOP}\n2026-03-14 12:00:01"),
    "trailing separators": TOP + "\n" + BODY.replace("\n", ",\n"),
    "usual headers": "TimeStamp,User ID,Cell Name,RSRP (dBm),SINR,Easting [m],Northing\n" + BODY,
    "value over two lines": f"{TOP},note\n" + BODY.replace("\n", ',"a\nb"\n'),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "units in values": CLEAN.replace("-90.5", "-90.5 dBm").replace("1200.5", "1200.5m"),
    "ids as formulas": CLEAN.replace(",007,", ',"=""007""",'),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(cells="cell_id,tilt_deg\n7,1\n", reports=gzip.compress(CLEAN.encode())),
    "xlsx": workbook("Reports"),
    "Parquet": parquet(),
    "packed Parquet": gzip.compress(parquet()),
}


@pytest.mark.parametrize("block_bytes", [2**20, 61])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_reports(tmp_path, monkeypatch, form, block_bytes):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block_bytes)
    feed = collect(save(tmp_path / "export", FORMS[form]), CELLS)
    assert (feed.problems, feed.dropped) == ((), {})
    reports = feed.data
    assert reports.time_s.tolist() == [NOON_S, NOON_S + 1]
    assert reports.cell.tolist() == [[0, 1], [2, -1]]
    np.testing.assert_equal(reports.rsrp_dbm, [[-90.5, -95], [-80.25, np.nan]])
    assert reports.dl_sinr_db.tolist() == [5.25, -2]
    assert (reports.x_m.tolist(), reports.y_m.tolist()) == ([1200.5, 10], [-40, 20])


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Север", "cp1251"), ("北京東", "gbk"), ("ソウル表", "cp932"), ("Łódź", "cp1250")],
)
def test_the_cell_ids_tell_the_code_page(tmp_path, name, code_page):
    text = lines(HEADER, f"{NOON},u,{name},-90").replace(",", "|")
    feed = collect(save(tmp_path / "r.csv", text.encode(code_page)), make_cells(2, ids=("A", name)))
    assert feed.data.serving.tolist() == [1]


def test_a_mapping_names_the_headers(tmp_path):
    columns = {"cell_id": "Zelle", "rsrp_dbm": "Pegel", "x_m": "", "y_m": ""}
    feed = reports_of(tmp_path, "ZELLE,Pegel,RSRP,x,y", "C1,-90,-70,1,1", columns=columns)
    assert feed.data.rsrp_dbm.tolist() == [[-90]]
    assert np.isnan(feed.data.x_m).all()


def test_a_mapping_written_backwards_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"unknown name 'RSRP'.*Our name goes on the left"):
        collect(tmp_path, columns={"RSRP": "rsrp_dbm"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("cell_id,rsrp_dmb\nC0,-90\n", "line 1: no column for rsrp_dbm (is it 'rsrp_dmb'?)"),
        ("cell_id,RSRP,RSRP\nC0,-90,-80\n", "line 1: two columns are headed 'RSRP'"),
        ("title\n\ncell_id,rsrp\n\nC0,-90\nC1,weak\n", "line 6: rsrp_dbm is 'weak'"),
        ('cell_id,rsrp,note\nC0,-90,"a\nb"\nC1,weak,\n', "line 4: rsrp_dbm is 'weak'"),
        ("cell_id,rsrp\nC0,-90 W\n", "line 2: rsrp_dbm is '-90 W'"),
        ("cell_id,rsrp\nC0,-90\nC0,-90,5\n", "line 3: more fields than the header"),
        ("cell_id,rsrp,sinr\nC0,-90,\nC0,-91,\nC0,-90,5,\n", "line 4: more fields than the header"),
        ('cell_id,rsrp\nC0,-90\n"C1,-90\nC2,-90\n', "line 3: a quote is not closed"),
        ("cell_id;rsrp;x;y\nC0;-90;1,234;0\n", "line 2: x_m is '1,234', where the comma may"),
        ("cell_id,rsrp,x,y\nC0,-90,1,2\nC1,-9", "line 3: the file ends in the middle"),
        ("Zeit,cell_id,rsrp\n2020-01-01,C0,-90\n", "no column for time, though 'Zeit' holds"),
        ("<?xml version='1.0'?><a/>", "is XML, not a table"),
        (b"\xd0\xcf\x11\xe0\xa1", "is an old Excel file"),
        (FORMS["gzip"][:-20], "is cut off"),
        (FORMS["xlsx"][:-200], "is cut off"),
        (FORMS["Parquet"][:-20], "is cut off"),
        (b"PAR1" + bytes(20) + FORMS["Parquet"][24:], "not a readable Parquet file"),
        (workbook("Monday", "Tuesday"), "sheets 'Monday', 'Tuesday' all hold such a table"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    text = problem(collect(save(tmp_path / "bad.csv", content)))
    assert text.startswith(str(tmp_path / "bad.csv"))
    assert cause in text


def test_settings_settle_what_is_ambiguous(tmp_path):
    for mark, x_m in ((",", 1.234), (".", 1234)):
        feed = reports_of(tmp_path, "cell_id;rsrp;x;y", "C0;-90;1,234;0", decimal=mark)
        assert feed.data.x_m.tolist() == [x_m]
    path = save(tmp_path / "two.xlsx", workbook("Monday", "Tuesday"))
    clean = collect(save(tmp_path / "clean.csv", CLEAN), CELLS)
    assert_same(collect(path, CELLS, sheet="Tuesday").data, clean.data)


def test_units_are_converted(tmp_path):
    cells = table_of(
        tmp_path,
        "cell_id,Latitude,Longitude,Height (ft),Azimuth,Tilt [0.1°],Tx Power,freq_ghz",
        "A,21°15'18\"S,45 W,100,-10,65,20,1.8",
        units={"tx_power_dbm": "W"},
    ).cells
    assert cells.origin_deg == (-21, -45)
    assert cells.y_m[0] == pytest.approx(-0.255 * 110_720, rel=1e-3)
    assert (cells.height_m[0], cells.azimuth_deg[0], cells.frequency_mhz[0]) == (30.48, 350, 1800)
    assert cells.settings[0, [0, 3]] == pytest.approx([6.5, 43.01], abs=0.01)


@pytest.mark.parametrize(
    ("limit", "value", "content", "cause"),
    [
        ("MAX_FILE_BYTES", 100, CLEAN, "is larger than the limit"),
        ("MAX_UNPACKED_BYTES", 100, FORMS["gzip"], "unpacks to more than"),
        ("MAX_UNPACKED_BYTES", 100, FORMS["xlsx"], "unpacks to more than"),
        ("UNPACKED_BYTES_AT_ANY_RATIO", 1000, zipped(a=CLEAN + "\n" * 10**6), "unpacks to more"),
        ("MAX_ARCHIVE_MEMBERS", 1, FORMS["zip"], "holds over 1 files"),
        ("MAX_LINE_BYTES", 100, CLEAN + "x" * 200, "has a line longer"),
        ("MAX_COLUMNS", 6, CLEAN, "more than 6 columns"),
        ("MAX_WORKBOOK_CELLS", 20, FORMS["xlsx"], "a sheet spans more than 20 cells"),
        ("MAX_FEED_ROWS", 2, FORMS["Parquet"], "more than 2 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit, value, content, cause):
    monkeypatch.setattr(limits, limit, value)
    assert cause in problem(collect(save(tmp_path / "big", content), CELLS))


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(InputError, match="has more than 1,000,000 rows"):
        table_of(tmp_path, "cell_id", "A\n" * 10**6, "B")


def test_short_rows_under_a_wide_header_are_not_padded_out(tmp_path):
    header = "cell_id,rsrp" + "," * 4000
    assert "far too short" in problem(reports_of(tmp_path, header, "C0\n" * 100_000))
