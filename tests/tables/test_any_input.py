"""Any input gives a sound result or a clear error, never a traceback."""

import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccod.config.network import NetworkSettings, TableSettings
from ccod.errors import InputError
from ccod.tables.cells.patterns import read_pattern
from ccod.tables.cells.readback import read_settings
from ccod.tables.cells.reader import read_cells
from ccod_files.sources import KpiSource
from tests.tables.cells.test_patterns import cut
from tests.tables.feeds import CELLS, NOON, collect, save
from tests.tables.parsing.test_table import CELLS as SAVED_CELLS
from tests.tables.parsing.test_table import FORMS

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = settings(max_examples=int(os.environ.get("CCOD_EXAMPLES", 100)))

AWKWARD = st.text(max_size=4) | st.sampled_from(
    [
        *("", " ", "-", "NIL", "nan", "inf", "-inf", "1e400", "1e300", "-1e300", "0", "-0", "1"),
        *(
            "2147483647",
            "1,234",
            '"1,234"',
            "1.2.3",
            '"',
            '""',
            "\n",
            "\r",
            "\0",
            ";",
            ",",
            "٣",
            "²",
        ),
        *(
            "C0",
            "C1",
            "-90",
            "90",
            "180",
            "97",
            "9" * 30,
            "46000",
            "01/02/2026",
            "13/13/13",
            "0:0x0",
        ),
        *("9999-12-31T23:59:59Z", "0000-01-01 00:00", "2026-03-14 12:00+99", "1°2'N", "Total", "."),
        *("time", "date", "lat", "rsrp_1", "cell_1", "pci_1", "tilt", "samples", "(m)", "#line"),
    ]
)


@st.composite
def damaged(draw, header, *rows, separator=","):
    """A sound table with some columns and rows dropped, and some fields and bytes replaced."""
    table = [line.split(separator) for line in (header, *rows)]
    for _ in range(draw(st.integers(0, 4))):
        row = draw(st.sampled_from(table))
        row[draw(st.integers(0, len(row) - 1))] = draw(AWKWARD)
    gone = draw(st.sets(st.integers(0, len(table[0]) - 1), max_size=3 if separator == "," else 0))
    table = [[text for at, text in enumerate(row) if at not in gone] for row in table]
    table = table[: draw(st.just(len(table)) | st.integers(0, len(table)))]
    return draw(spliced("".join(separator.join(row) + "\n" for row in table).encode()))


@st.composite
def spliced(draw, content):
    if isinstance(content, str):
        content = content.encode()
    if draw(st.integers(0, 2)) < 2 and content[:1].isalpha() and content[:2] not in (b"PK", b"PA"):
        return content
    start, new = draw(st.integers(0, len(content))), draw(st.binary(max_size=6))
    return content[:start] + new + content[start + draw(st.sampled_from([len(new), 0, 10**6])) :]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "input"


@EXAMPLES
@given(
    content=damaged(
        "time,ue_id,cell_id,rsrp_dbm,serving,dl_sinr_db,x_m,y_m,weight,tilt,tech",
        f"{NOON},a,C0,-90,1,5,10,20,1,6,LTE",
        f"{NOON},a,C1,-95,0,,10,20,1,6,LTE",
        f"{NOON},b,C2,-80,1,3,30,40,2,6,NR",
    )
    | damaged(
        "date,time,cell_id,rsrp,x,y,n1_pci,n1_rsrp,C3", "2026-03-14,12:00,C0,-90,1,2,1,-95,-99"
    )
    | st.sampled_from([FORMS[name] for name in FORMS if name != "packed Parquet"]).flatmap(spliced)
    | st.binary(max_size=40),
    options=st.sampled_from([{}, {"stationary_users": True, "timezone": "Europe/Berlin"}]),
)
def test_reports(path, content, options):
    feed = collect(save(path, content), CELLS if b"C0" in content else SAVED_CELLS, **options)
    assert feed.notes or feed.problems
    if (reports := feed.data) is not None:
        assert (reports.serving >= 0).all()
        assert np.isfinite(reports.time_s).all()
        assert (reports.weight > 0).all()
        assert ((reports.rsrp_dbm < 0) == (reports.cell >= 0)).all()


@EXAMPLES
@given(
    content=damaged(
        "time,cell_id,samples,dl_sinr_db,period_s,dl_outage,rsrp_dbm",
        f"{NOON},C0,100,5,900,0.1,-90",
        f"{NOON},C1,0,,900,,",
    )
)
def test_kpis(path, content):
    feed = collect(save(path, content), source=KpiSource)
    assert feed.notes or feed.problems
    if (kpis := feed.data) is not None:
        assert np.isfinite([kpis.time_s, kpis.period_s, kpis.samples]).all()
        assert not ((kpis.dl_outage < 0) | (kpis.dl_outage > 1)).any()


@EXAMPLES
@given(
    content=st.sampled_from(["x_m,y_m", "lat,lon"]).flatmap(
        lambda place: damaged(
            f"cell_id,{place},height,azimuth,tilt,tilt_max,Tx Power (W),"
            "earfcn,pci,locked,beam_shapes,pattern",
            "A,48,11,25,0,6,10,20,300,1,0,0:6x65,",
            "B,53,11,25,120,6,10,20,300,2,1,,",
        )
    )
)
def test_cell_tables(path, content):
    with suppress(InputError):
        cells = read_cells(NetworkSettings(cells=save(path, content))).cells
        assert len(set(cells.ids)) == len(cells) > 0
        optional = ("ground_elevation_m", "bandwidth_mhz", "subcarrier_khz", "subcarriers_db")
        for name, values in vars(cells).items():
            if isinstance(values, np.ndarray):
                assert (np.isfinite(values) | (np.isnan(values) & (name in optional))).all()
        assert (cells.lower <= cells.upper).all()


@EXAMPLES
@given(content=damaged("cell_id,tilt_deg,v_hpbw_deg,rs_power_dbm", "C0,6,10,15", "C1,4,,"))
def test_read_backs(path, content):
    with suppress(InputError):
        values = read_settings(save(path, content), CELLS, TableSettings(), 10)
        assert values.keys() <= set(CELLS.ids)
        assert all(np.isfinite(list(own.values())).all() for own in values.values())


@EXAMPLES
@given(
    content=damaged(
        "GAIN 15 dBd",
        *(cut("HORIZONTAL", 60, step=15) + cut("VERTICAL", 30, step=15)).splitlines(),
        separator=" ",
    )
)
def test_patterns(path, content):
    with suppress(InputError):
        pattern = read_pattern(save(path, content))
        assert np.isfinite([pattern.gain_dbi, pattern.tilt_deg]).all()
        assert pattern.v_hpbw_deg > 0
