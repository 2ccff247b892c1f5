"""From a cell table's columns to each cell's frequency, bandwidth and subcarriers."""

import re
from dataclasses import dataclass

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.radio import carriers
from ccod.radio.arrays import Bools, Floats
from ccod.tables.cells.rows import CellRows
from ccod.tables.identity.channels import FIRST_NR_CHANNEL, NR_IS_USUAL_FROM_MHZ, channel_mhz
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, squeezed
from ccod.tables.tally import Tally
from ccod.wording import counted

CARRIER_COLUMNS = (
    Column(
        "frequency_mhz",
        "frequency carrierfrequency dlfrequency cellcarrierfreq carrierfreq freq frequencyband"
        " 中心频率 下行频率 载波频率 频率",
        "MHz",
        100,
        100_000,
    ),
    columns.EARFCN,
    Column(
        "bandwidth_mhz",
        "dlbandwidth bschannelbwdl channelbandwidth carrierbandwidth bandwidth bw"
        " 下行带宽 小区带宽 系统带宽 带宽",
        "MHz",
        1,
        2000,
        is_loose=True,
    ),
    Column("subcarrier_khz", "subcarrierspacing scs 子载波间隔", "kHz", 15, 960, is_loose=True),
)

_ASSUMED_MHZ = 2000.0
_MAX_LTE_PCI = 503
_NR_HEADER = re.compile("sspbch|ssb|^nr|^n(ci|cgi)$|^gn(ode)?b")
_NR_WORD = re.compile(r"(?i)(?<![a-z\d.])(nr|5g)(?![a-z])|^n\d+$")
_LTE_WORD = re.compile(r"(?i)lte|^4g")


@dataclass(frozen=True)
class Carriers:
    frequency_mhz: Floats
    bandwidth_mhz: Floats  # NaN where unknown
    subcarrier_khz: Floats  # likewise
    subcarriers_db: Floats  # a guess where not `is_known`
    is_known: Bools


def read_carriers(rows: CellRows, network: NetworkSettings, tally: Tally) -> Carriers:
    stated_mhz = _stated_frequencies(rows)
    is_lte, is_nr = _technologies(rows)
    own_mhz, spacing_khz = rows.number("bandwidth_mhz"), rows.number("subcarrier_khz").copy()
    shared_mhz = network.bandwidth_mhz if "bandwidth_mhz" in network.model_fields_set else np.nan
    is_shared = rows.is_empty("bandwidth_mhz")
    bandwidth_mhz = np.where(is_shared, shared_mhz, own_mhz)
    if network.subcarrier_khz:
        spacing_khz[np.isnan(spacing_khz) & ~is_lte] = network.subcarrier_khz
    is_beyond_lte = bandwidth_mhz > carriers.MAX_LTE_BANDWIDTH_MHZ
    is_nr = ~is_lte & (is_nr | is_beyond_lte | (spacing_khz > carriers.LTE_SUBCARRIER_KHZ))
    if (is_shared & is_lte).any():  # the LTE cells' width says nothing of NR beside them
        bandwidth_mhz[is_shared & is_nr & ~is_beyond_lte] = np.nan
    is_lte |= ~is_nr & ~(stated_mhz >= NR_IS_USUAL_FROM_MHZ)
    spacing_khz[np.isnan(spacing_khz) & is_lte] = carriers.LTE_SUBCARRIER_KHZ
    for row in np.flatnonzero(np.isnan(spacing_khz) & is_nr):
        spacing_khz[row] = carriers.nr_subcarrier_khz(stated_mhz[row], bandwidth_mhz[row])
    each = zip(is_nr, stated_mhz, bandwidth_mhz, spacing_khz, strict=True)
    blocks = np.array([carriers.resource_blocks(*carrier) for carrier in each], dtype=float)
    # A tenth of a carrier is guard band.
    guess = 900 * np.nan_to_num(bandwidth_mhz, nan=network.bandwidth_mhz)
    guess /= np.nan_to_num(spacing_khz, nan=carriers.LTE_SUBCARRIER_KHZ)
    is_known = np.isfinite(blocks)
    count = np.where(is_known, blocks * carriers.SUBCARRIERS_PER_BLOCK, guess)
    return Carriers(
        _with_assumed(stated_mhz, tally), bandwidth_mhz, spacing_khz, 10 * np.log10(count), is_known
    )


def what_to_give(known: Carriers, which: Bools) -> str:
    """The settings that would tell how many subcarriers these cells have."""
    lacking = [
        name
        for name in ("bandwidth_mhz", "subcarrier_khz")
        if np.isnan(getattr(known, name)[which]).any()
    ]
    wanted = " and ".join(lacking) or "a bandwidth_mhz and subcarrier_khz that the standards list"
    return f"give {wanted}, in the cell table or under [network]"


def _technologies(rows: CellRows) -> tuple[Bools, Bools]:
    """Which cells are LTE beyond doubt, and which show signs of NR."""
    channels = rows.number("earfcn")
    is_lte, is_nr = channels < FIRST_NR_CHANNEL, channels >= FIRST_NR_CHANNEL
    for name in (*columns.TECHNOLOGY_LABELS, "band", "nr_band", "频段"):
        if texts := rows.labels.get(name):
            is_nr |= [bool(_NR_WORD.search(text)) for text in texts]
            is_lte |= ~is_nr & [bool(_LTE_WORD.search(text)) for text in texts]
    has_nr_header = any(_NR_HEADER.search(squeezed(header)) for header in rows.headers())
    return is_lte, is_nr | has_nr_header | (rows.number("pci") > _MAX_LTE_PCI)


def _stated_frequencies(rows: CellRows) -> Floats:
    stated, channels = rows.number("frequency_mhz"), rows.whole_number("earfcn")
    mhz = stated.copy()
    for channel in np.unique(channels[np.isnan(stated) & np.isfinite(channels)]):
        on_channel = np.isnan(stated) & (channels == channel)
        mhz[on_channel] = channel_mhz(channel)
        rows.fault(
            on_channel & np.isnan(mhz),
            f"earfcn {channel:.0f} is in no band's downlink; add frequency_mhz",
        )
    return mhz


def _with_assumed(mhz: Floats, tally: Tally) -> Floats:
    unstated, stated = np.isnan(mhz), np.unique(mhz[np.isfinite(mhz)])
    # In a table of one carrier, another frequency would cut the cell off from all the others.
    assumed = stated[0] if len(stated) == 1 else _ASSUMED_MHZ
    if unstated.any():
        tally.note(
            f"No frequency for {counted(unstated.sum(), 'cell')}: one carrier at {assumed:g} MHz "
            "is assumed."
        )
    return np.where(unstated, assumed, mhz)
