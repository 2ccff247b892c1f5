"""Two views of the users side by side: the figures that the report's tables show."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ccod.radio.arrays import TINY, Bools, Floats, Ints, group_means, to_db
from ccod.radio.load import LOST_MBPS
from ccod.radio.objective import Objective, Score, Users
from ccod.wording import LINKS

Basis = Literal["measured", "partly derived", "derived", "predicted", "simulated"]
AFFECTED_DB = 0.5
THROUGHPUT = "throughput"


@dataclass(frozen=True, eq=False)
class View:
    """What users get at one set of settings, and how that is known."""

    users: Users
    basis: Basis
    label: str | None = None  # instead of "Before" or "After"
    score: Score | None = None  # where the users alone do not give it, as with counted outage


@dataclass(frozen=True, eq=False)
class Column:
    """A view with nothing left open."""

    users: Users
    basis: Basis
    label: str
    score: Score

    @classmethod
    def of(cls, view: View, label: str, objective: Objective) -> "Column":
        score = view.score or objective.score(view.users)
        basis = score.basis if view.basis == "measured" else view.basis
        return cls(view.users, basis, view.label or label, score)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.basis})"

    def basis_of(self, figure: str) -> Basis:
        """A feed may give PRB use, say, beside figures that are derived."""
        if self.basis in ("predicted", "simulated"):
            return self.basis
        return "derived" if figure in self.score.derived else "measured"


@dataclass(frozen=True, eq=False)
class Comparison:
    columns: tuple[Column, ...]  # before and after, or one alone
    objective: Objective
    # The data that a prediction started from. What that lacks, the model has made up.
    source: "Comparison | None" = None

    @cached_property
    def links(self) -> dict[str, str]:
        """The names of the links that every score has, so that no guess is drawn as measured."""
        assumed = self.source is not None and "ul" not in self.source.links
        return {
            link: name.capitalize() + " (assumed)" * (assumed and link == "ul")
            for link, name in LINKS.items()
            if all(getattr(column.score, link) for column in self.columns)
        }

    @cached_property
    def has_load(self) -> bool:
        return any(column.score.load for column in self.columns)

    @cached_property
    def has_throughput(self) -> bool:
        return all(np.isfinite(column.users.throughput_mbps).any() for column in self.columns)

    @cached_property
    def located(self) -> bool:
        """Whether enough users have a real position to map them by it."""
        users = [column.users for column in self.columns]
        enough = all(np.isfinite(each.x_m + each.y_m).mean() >= 0.2 for each in users)
        return enough and (self.source is None or self.source.located)

    @cached_property
    def comparable(self) -> bool:
        """A prediction less a measurement would be the model's error, not a change."""
        return len(self.columns) == 2 and self.columns[0].basis == self.columns[1].basis

    @cached_property
    def paired(self) -> bool:
        """Whether both columns hold the same users, row for row."""
        if not self.comparable or self.columns[0].basis not in ("predicted", "simulated"):
            return False
        first, second = (column.users for column in self.columns)
        return np.array_equal(first.x_m, second.x_m, equal_nan=True) and np.array_equal(
            first.weight, second.weight
        )

    def sinr_db(self, link: str) -> list[Floats]:
        return [getattr(column.users, f"{link}_sinr_db") for column in self.columns]

    def levels_db(self, quantity: str) -> list[Floats]:
        """A link's SINR, or `THROUGHPUT` over 1 Mbit/s, whose mean in dB is the geometric one."""
        if quantity != THROUGHPUT:
            return self.sinr_db(quantity)
        return [to_db(np.maximum(it.users.throughput_mbps, LOST_MBPS)) for it in self.columns]

    def winners_and_losers(self, link: str) -> dict[str, float]:
        """Shares of the users. Only for a paired comparison."""
        before_db, after_db = self.sinr_db(link)
        known = np.isfinite(before_db) & np.isfinite(after_db)
        weight = self.columns[0].users.weight[known]
        before_db, after_db = before_db[known], after_db[known]
        was_out, is_out = (self.objective.in_outage(each) > 0 for each in (before_db, after_db))
        groups: dict[str, Bools] = {
            "Gain over 1 dB": after_db - before_db > 1,
            "Lose over 1 dB": before_db - after_db > 1,
            "Lose over 3 dB": before_db - after_db > 3,
            "Leave outage": was_out & ~is_out,
            "Fall into outage": is_out & ~was_out,
        }
        total = max(float(weight.sum()), TINY)
        return {name: float(weight[group].sum()) / total for name, group in groups.items()}

    def affected(self) -> "tuple[Comparison, float] | None":
        """The users whom the change reaches and their share, where the rest would drown them."""
        if not self.paired:
            return None
        moves_db = [np.diff(self.sinr_db(link), axis=0)[0] for link in self.links]
        reached = np.flatnonzero((np.abs(moves_db) >= AFFECTED_DB).any(axis=0))
        weight = self.columns[0].users.weight
        share = float(weight[reached].sum() / weight.sum())
        if not 0 < share < 0.4:
            return None
        columns = tuple(
            Column.of(View(column.users.take(reached), column.basis), column.label, self.objective)
            for column in self.columns
        )
        return replace(self, columns=columns), share

    def cell_changes_db(self, link: str, cell_count: int) -> Floats:
        """The mean change of SINR for each cell's users. Only for a paired comparison."""
        users, (before_db, after_db) = self.columns[0].users, self.sinr_db(link)
        return group_means(users.serving, after_db - before_db, users.weight, cell_count)

    def groups(self) -> list[Ints]:
        """Each column's users by cell. Paired users stay with the cell that served them first."""
        first = self.columns[0].users
        return [(first if self.paired else column.users).serving for column in self.columns]
