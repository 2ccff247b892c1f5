import re

import pytest

from ccod.errors import InputError
from ccod.tables.cells.patterns import read_pattern
from tests.tables.feeds import lines, save, table_of


def cut(name, width_deg, peak_deg=0, step=1, sign=1):
    off_deg = {angle: (angle - peak_deg + 180) % 360 - 180 for angle in range(0, 360, step)}
    points = [
        f"{a} {sign * min(12 * (off / width_deg) ** 2, 30):.2f}" for a, off in off_deg.items()
    ]
    return lines(f"{name} {len(points)}", *points)


PANEL = "NAME Panel 4T\nGAIN 15 dBd\n" + cut("HORIZONTAL", 60) + cut("VERTICAL", 8, 4)


@pytest.mark.parametrize(
    "text",
    [
        PANEL,
        PANEL.replace(" dBd", ""),
        PANEL.replace("15 dBd", "17.15dBi"),
        PANEL.replace(".", ",").replace(" ", "\t").replace("\n", "\r\n").lower().encode("utf-16"),
        "GAIN 15\n" + cut("VERTICAL", 8, 4, sign=-1) + cut("HORIZONTAL", 60, step=5),
    ],
    ids=len,
)
def test_each_dialect_gives_the_same_beam(tmp_path, text):
    pattern = read_pattern(save(tmp_path / "a.msi", text))
    assert pattern.gain_dbi == pytest.approx(17.15)
    assert (pattern.tilt_deg, pattern.v_hpbw_deg, pattern.h_hpbw_deg) == pytest.approx((4, 8, 60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PANEL[:-40].rpartition("\n")[0], "line 364: VERTICAL announces 360 points and has 355"),
        (PANEL.partition("VERTICAL")[0], "has no VERTICAL line"),
        (PANEL.replace("\n2 0.01", "\n2 nan"), "line 6: '2 nan' is not an angle and a loss"),
        (PANEL.replace("15 dBd", "high"), "line 2: GAIN 'high'"),
        ("GAIN 1\nHORIZONTAL\n0 0\nVERTICAL\n0 0\n", "do not go round the whole circle"),
    ],
    ids=len,
)
def test_a_broken_pattern_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_pattern(save(tmp_path / "a.msi", text))


def test_a_cell_takes_unstated_widths_from_its_pattern(tmp_path):
    (tmp_path / "antennas").mkdir()
    save(tmp_path / "antennas" / "a.msi", PANEL)
    cells = table_of(
        tmp_path,
        "cell_id,x,y,height,azimuth,tilt,h_hpbw_deg,pattern",
        "A,0,0,25,0,6,,antennas/a.msi",
        "B,0,0,25,0,6,70,antennas\\a.msi",
        "C,0,0,25,0,6,,",
    ).cells
    assert cells.settings[:, 1:3].tolist() == [[8, 60], [8, 70], [10, 65]]
    assert cells.stated[:, 2].tolist() == [False, True, False]
    assert {key: pattern.name for key, pattern in cells.patterns.items()} == dict.fromkeys(
        "AB", "Panel 4T"
    )
