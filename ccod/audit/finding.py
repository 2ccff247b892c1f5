"""One thing that is wrong with the network, as the report and the exports take it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["high", "medium", "low", "unsure"]  # the gravest first

# After one of these, a model of the cell would mispredict its moves.
GEOMETRY_KINDS = ("crossed_feeders", "wrong_azimuth", "wrong_location", "stuck_tilt")
KINDS = (
    *GEOMETRY_KINDS,
    *("overshoot", "weak_coverage", "pilot_pollution", "congestion", "sleeping_cell"),
)


@dataclass(frozen=True, kw_only=True)
class Finding:
    kind: str  # one of `KINDS`
    cell_ids: tuple[str, ...]  # the cell to act on first
    severity: Severity
    evidence: str  # a sentence or two, with the figures
    advice: str  # a remote change, or a site visit and what to set
    cost: float  # how far the mean of ln(throughput) of all users falls by it
    place_m: tuple[float, float] | None = None  # in the cells' metres, where it is not at a site
    cost_is_assumed: bool = False  # by a rule of thumb
    site_visit: bool = False

    @property
    def name(self) -> str:
        return self.kind.replace("_", " ")

    @property
    def is_sure(self) -> bool:
        return self.severity != "unsure"

    @property
    def bars_tuning(self) -> bool:
        """The `link` model turns each cell to its true azimuth, so that needs no hold."""
        return self.is_sure and self.kind in GEOMETRY_KINDS and self.kind != "wrong_azimuth"


def barred_cells(findings: Iterable[Finding]) -> list[str]:
    """Those whose geometry is known, and not just suspected, to differ from the cell table's."""
    return list(dict.fromkeys(key for it in findings if it.bars_tuning for key in it.cell_ids))
