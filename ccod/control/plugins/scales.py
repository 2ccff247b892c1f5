"""Gives counters the scales that their source's settings name, to be stored beside them."""

from dataclasses import replace

import numpy as np

from ccod.contracts import Feed, SourceSettings
from ccod.errors import PluginError
from ccod.radio.counters import Kpis
from ccod.radio.known_counters import COUNTERS, CQI_BINS, CQI_TABLES


def with_scales(feed: Feed, settings: SourceSettings) -> Feed:
    """A scale that a row brings along stays."""
    tables, notes, problems = [], [*feed.notes], [*feed.problems]
    for table in feed.tables:
        if isinstance(table, Kpis):
            _check_shapes(table)
            table = _with_cqi_table(table, CQI_TABLES[settings.cqi_table or "64qam"])
            if "ta" in table.extra:
                table = _with_ta_edges(table, settings, notes, problems)
        tables.append(table)
    return replace(feed, data=None, more_data=tables, notes=notes, problems=problems)


def _check_shapes(kpis: Kpis) -> None:
    for name in kpis.extra.keys() & {*COUNTERS, "cqi_table", "ta_edges_m"}:
        is_histogram = name in ("cqi", "ta", "ta_edges_m")
        if kpis.extra[name].ndim != 1 + is_histogram:
            raise PluginError(
                f"its column {name} needs {'a row' if is_histogram else 'one value'} for each row"
            )
    if kpis.cqi.shape[1] != CQI_BINS:
        raise PluginError(f"its column cqi needs {CQI_BINS} bins")
    if not np.isin(
        kpis.column("cqi_table")[kpis.stated("cqi_table")], [*CQI_TABLES.values()]
    ).all():
        raise PluginError("its column cqi_table needs 1, 2 or 3")


def _with_cqi_table(kpis: Kpis, number: int) -> Kpis:
    is_open = (kpis.stated("cqi") | kpis.stated("cqi_mean")) & ~kpis.stated("cqi_table")
    if not is_open.any():
        return kpis
    return kpis.with_columns(cqi_table=np.where(is_open, number, kpis.column("cqi_table")))


def _with_ta_edges(
    kpis: Kpis, settings: SourceSettings, notes: list[str], problems: list[str]
) -> Kpis:
    counts, own_m, given_m = kpis.extra["ta"], kpis.ta_edges_m, settings.ta_edges_m
    edges_m = np.full((len(kpis), max(counts.shape[1] + 1, own_m.shape[1])), np.nan)
    edges_m[:, : own_m.shape[1]] = own_m
    bins = np.where(kpis.stated("ta_edges_m"), 0, np.isfinite(counts).sum(axis=1))
    for count in np.unique(bins[bins > 0]):
        if given_m is None:
            notes.append(
                f"Timing advance is not used: set ta_edges_m under [source] to the {count + 1} "
                f"ends of its {count} bins, in metres."
            )
        elif len(given_m) in (count, count + 1):
            # A last bin with no end is taken to reach twice as far as it begins.
            edges_m[bins == count, : count + 1] = (*given_m, 2 * given_m[-1])[: count + 1]
        else:
            problems.append(
                f"timing advance in {count} bins: ta_edges_m under [source] has {len(given_m)} "
                f"numbers, and needs {count + 1}"
            )
    return kpis.with_columns(ta_edges_m=edges_m)
