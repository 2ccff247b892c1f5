"""Shorthand for reading a table that a test wrote."""

import os
import time

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.plugin_api import FeedRequest
from ccod.tables.cells.reader import read_cells
from ccod_files.settings import FeedSettings
from ccod_files.sources import KpiSource, ReportSource
from tests.builders import make_cells

CELLS = make_cells(6)
HEADER = "time,ue_id,cell_id,rsrp_dbm"
NOON = "2026-03-14T12:00:00Z"
NOON_S = 1773489600


def save(path, content, age_s=3600):
    """Old by default, so that the reader does not stop to see whether it still grows."""
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    os.utime(path, (time.time() - age_s,) * 2)
    return path


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def collect(path, cells=CELLS, source=ReportSource, request=None, **settings):
    opened = source(FeedSettings(path=path, **settings))
    return opened.collect(FeedRequest(cells=cells, **request or {}))


def reports_of(folder, *rows, **options):
    return collect(save(folder / "reports.csv", lines(*rows)), **options)


def kpis_of(folder, *rows, **options):
    return collect(save(folder / "kpis.csv", lines(*rows)), source=KpiSource, **options)


def table_of(folder, *rows, **settings):
    return read_cells(NetworkSettings(cells=save(folder / "cells.csv", lines(*rows)), **settings))


def problem(feed):
    assert feed.data is None
    assert not feed.consumed
    [text] = feed.problems
    return text


def assert_same(one, other):
    np.testing.assert_equal(one.columns(), other.columns())
