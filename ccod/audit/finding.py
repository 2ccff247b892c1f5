"""One thing that is wrong with the network, as the report and the exports take it."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["high", "medium", "low", "unsure"]  # the gravest first


@dataclass(frozen=True, kw_only=True)
class Finding:
    kind: str  # such as "crossed_feeders"
    cell_ids: tuple[str, ...]  # the cell to act on first
    severity: Severity
    evidence: str  # a sentence or two, with the figures
    advice: str  # a remote change, or a site visit and what to set
    cost: float  # what the objective loses by it, as `predicted_gain` counts; NaN if unknown
    place_m: tuple[float, float] | None = None  # in the cells' metres, where it is not at a site

    @property
    def name(self) -> str:
        return self.kind.replace("_", " ")
