"""Seven sites of three sectors, whose antennas may stand otherwise than their table says."""

from dataclasses import replace

import numpy as np

from ccod.audit.checks import audit
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from tests.builders import make_cells, make_reports

_RING = np.radians(np.arange(6) * 60)
TABLE = make_cells(
    21,
    x_m=np.repeat([0, *500 * np.sin(_RING)], 3),
    y_m=np.repeat([0, *500 * np.cos(_RING)], 3),
    settings=np.tile([9.0, 7, 65, 43], (21, 1)),
)
TA_EDGES_M = np.array([0.0, 150, 300, 600, 1200, 2400])


def changed(cells=TABLE, **columns):
    """Each keyword is a column, or `tilt_deg`, with new values by row."""
    arrays = {}
    for name, values in columns.items():
        array = (cells.settings if name == "tilt_deg" else getattr(cells, name)).copy()
        (array[:, 0] if name == "tilt_deg" else array)[list(values)] = list(values.values())
        arrays["settings" if name == "tilt_deg" else name] = array
    return replace(cells, **arrays)


def reports_of(truth, count=1500, seed=0, loss_db=0, street_deg=None):
    """By 3GPP's pattern and a plain path loss. `loss_db` is by cell.

    The first mast reaches most places within 50° of `street_deg` by a wall 40° beside that.
    """
    rng = np.random.default_rng(seed)
    place = 700 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    east, north = place.real[:, None] - truth.x_m, place.imag[:, None] - truth.y_m
    distance = np.hypot(east, north).clip(20)
    leaving = np.degrees(np.arctan2(east, north))
    if street_deg is not None:
        is_bent = (np.abs(leaving[:, 0] % 360 - street_deg) < 50) & (np.arange(count) % 3 > 0)
        leaving[is_bent, :3] = street_deg + 40
    off = (leaving - truth.azimuth_deg + 180) % 360 - 180
    below = np.degrees(np.arctan2(23.5, distance)) - truth.settings[:, 0]
    gain = -np.minimum(12 * (off / 65) ** 2, 25) - np.minimum(12 * (below / 10) ** 2, 18)
    walls = rng.normal(0, 4, (count, 1))
    rsrp = 10 + gain - 35 * np.log10(distance) - loss_db + walls + rng.normal(0, 2, gain.shape)
    cell = np.argsort(-rsrp, axis=1)[:, :8]
    return make_reports(cell, np.take_along_axis(rsrp, cell, 1), x_m=place.real, y_m=place.imag)


def handovers_of(truth):
    """Wherever the two strongest cells are within 4 dB."""
    reports = reports_of(truth, 6000)
    edge = reports.cell[reports.rsrp_dbm[:, 0] - reports.rsrp_dbm[:, 1] < 4]
    pairs, count = np.unique(edge[:, :2], axis=0, return_counts=True)
    periods = dict.fromkeys(("time_s", "period_s"), np.full(len(count), 3600.0))
    return Handovers(**periods, cell=pairs[:, 0], target=pairs[:, 1], count=10.0 * count)


def counters(**columns):
    """A day by the hour. Each column broadcasts to hours by cells, with bins after those."""
    hour, cell = np.indices((24, len(TABLE))).reshape(2, -1)
    rows = {"time_s": (hour + 1) * 3600.0, "period_s": np.full(len(hour), 3600.0), "cell": cell}
    for name, values in ({"dl_volume_mb": 100, "dl_prb_utilization": 0.3} | columns).items():
        bins = np.shape(values)[-1:] if name in ("ta", "cqi", "ta_edges_m") else ()
        rows[name] = np.broadcast_to(values, (24, len(TABLE), *bins)).reshape(-1, *bins) * 1.0
    return Kpis.from_columns(rows)


def by_cell(usual, **odd):
    """Such as `by_cell(0.3, C4=0.9)`."""
    return np.array([odd.get(cell_id, usual) for cell_id in TABLE.ids], dtype=float)


def audited(*tables, table=TABLE):
    return audit(table, Observation(table.settings, *tables), LinkBudget())


def of_kind(found, kind):
    return [it for it in found.findings if it.kind == kind]


def only(found, kind):
    (finding,) = of_kind(found, kind)
    return finding
