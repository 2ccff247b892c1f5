from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ccod_files.sources import KpiSource
from tests.builders import make_cells
from tests.tables.feeds import NOON_S, collect, save


def test_each_type_keeps_its_meaning(tmp_path):
    frame = pl.DataFrame(
        {
            "time": [datetime(2026, 3, 14, 13, tzinfo=ZoneInfo("Europe/Berlin"))],
            "period_s": [timedelta(minutes=15)],
            "cell_id": [179201.0],
            "samples": ["1 200"],
            "dl_sinr_db": pl.Series([2.1], dtype=pl.Float32),
        }
    )
    frame.write_parquet(path := tmp_path / "kpis.parquet")
    cells = make_cells(2, ids=("7", "179201"))
    kpis = collect(save(path, path.read_bytes()), cells, KpiSource).data
    assert [column[0] for column in kpis.columns().values()][:5] == [NOON_S, 900, 1, 1200, 2.1]
