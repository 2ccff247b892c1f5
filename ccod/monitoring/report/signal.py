"""The users' signal over the area: by squares, or by serving cell where users have no position."""

from dataclasses import dataclass

import numpy as np

from ccod.monitoring.report.content import Report
from ccod.monitoring.report.user_bins import Bins, Sectors, Squares, choose_squares, map_extent
from ccod.radio.arrays import Floats, group_means


@dataclass(frozen=True, eq=False)
class Signal:
    squares: Squares | None
    caption: str
    values: dict[str, Floats]  # a mean for each square or cell, by its name in the exports


def signal_of(report: Report) -> Signal | None:
    """The latest figures, as in the cell table, and the change from before to after."""
    if not report.comparisons:
        return None
    cells, main, latest = report.cells, report.comparisons[0], report.comparisons[-1]
    squares = None
    bins: Bins = Sectors(cells, latest)
    main_bins: Bins = Sectors(cells, main)
    if main.located and latest.located:
        extent, _ = map_extent(cells, latest)
        bins = squares = choose_squares(cells, latest, extent)
        main_bins = Squares(main, extent, squares.across)
    users = latest.columns[-1].users
    rsrp_dbm = group_means(bins.groups[-1], users.rsrp_dbm, users.weight, bins.count + 1)[:-1]
    values = {
        "rsrp_dbm": rsrp_dbm,
        **{f"{link}_sinr_db": bins.means_db(latest, link)[-1] for link in latest.links},
    }
    for link in main.links if main.comparable else ():
        values[f"{link}_sinr_change_db"] = main_bins.change_db(main, link)
    known = {name: means for name, means in values.items() if np.isfinite(means).any()}
    return Signal(squares, main_bins.caption, known)
