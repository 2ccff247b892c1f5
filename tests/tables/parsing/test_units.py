import pytest

from ccod.config.network import NetworkSettings
from ccod.errors import InputError
from ccod.tables.cells.reader import read_cells
from tests.tables.feeds import lines, save


def read(folder, header, *rows, **settings):
    body = (f"C{at},0,0,30,{120 * at},{row}" for at, row in enumerate(rows))
    path = save(
        folder / "cells.csv", lines(f"cell_id,x_m,y_m,height_m,azimuth_deg,{header}", *body)
    )
    return read_cells(NetworkSettings(cells=path, **settings)).cells


@pytest.mark.parametrize(
    "header",
    [
        *("digitalTilt", "DIGITALTILT", "retTiltValue", "beamTilt", "electricalAntennaTilt"),
        *("RetSubUnit.electricalAntennaTilt", "attributes/digitalTilt", "digitalTilt (0.1°)"),
        *("Tilt(0.1degree)", "Actual Tilt(0.1degree)", "Tilt (0.1度)", "Tilt [1/10 deg]"),
        *("Tilt (tenths of a degree)", "Tilt (0.1)", "Tilt (unit: 0.1°)", "tilt_decideg"),
        *("Tilt (deg x10)", "tilt_0_1deg"),
    ],
)
def test_tilts_in_tenths(tmp_path, header):
    assert read(tmp_path, header, 20, 25, 10).settings[:, 0].tolist() == [2, 2.5, 1]


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("digitalTilt (deg)", {}),
        ("Digital Tilt", {}),
        ("digitalTilt", {"units": {"tilt_deg": "deg"}}),
    ],
)
def test_tilts_in_degrees(tmp_path, header, settings):
    assert read(tmp_path, header, 6, 3, **settings).settings[:, 0].tolist() == [6, 3]


def test_a_mapped_attribute_keeps_its_unit(tmp_path):
    cells = read(tmp_path, "tilt,NR digitalTilt", "9,20", columns={"tilt_deg": "NR digitalTilt"})
    assert cells.settings[0, 0] == 2


@pytest.mark.parametrize(
    ("power", "value"), [("configuredMaxTxPower", 40000), ("maximumTransmissionPower", 460)]
)
def test_the_other_attributes(tmp_path, power, value):
    header = f"beamTilt,beamVertWidth,beamHorizWidth,{power},mechanicalAntennaTilt,minTilt,maxTilt"
    cells = read(tmp_path, header, f"40,65,650,{value},15,10,80")
    assert cells.settings[0] == pytest.approx([4, 6.5, 65, 46], abs=0.03)
    assert (cells.mechanical_tilt_deg[0], cells.lower[0, 0], cells.upper[0, 0]) == (1.5, 1, 8)


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("digitalTilt", (2.5, 4), "holds fractions"),
        ("Digital Tilt", (22, 8), "look like tenths"),
        ("ret_tilt_value", (10, 0), "look like tenths"),
        ("RET Tilt", (20, 20, 10), "look like tenths"),
        ("E-Tilt", (0, 0, 22, 28, 0), "look like tenths"),
        ("digitalTilt,Max Tilt", ("20,80",), "look like tenths"),
    ],
)
def test_a_unit_in_doubt_must_be_stated(tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=rf"{cause}.*\[network.units\]"):
        read(tmp_path, header, *rows)
