"""The objective of Tekgul et al., equations 1 to 4: outage and mean log rate on both links."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from ccod.radio.arrays import Floats, Ints, from_db, weighted_percentile
from ccod.radio.rows import Rows


@dataclass(frozen=True, eq=False)
class Users(Rows):
    """What each user gets, whether measured, predicted or simulated. NaN stands for unknown."""

    serving: Ints
    weight: Floats
    x_m: Floats
    y_m: Floats
    rsrp_dbm: Floats
    dl_sinr_db: Floats
    ul_sinr_db: Floats


@dataclass(frozen=True)
class LinkScore:
    outage: float
    log_rate: float
    p10_sinr_db: float
    median_sinr_db: float


@dataclass(frozen=True)
class Score:
    """The objective and its parts. A link that was not measured is None."""

    objective: float
    dl: LinkScore | None
    ul: LinkScore | None
    # The figures that rest on derived SINR or an assumption, such as "objective" or "dl_outage".
    derived: tuple[str, ...] = ()

    @property
    def basis(self) -> Literal["measured", "partly derived", "derived"]:
        """What to call the score of a measurement."""
        shown = [name for link in ("dl", "ul") if getattr(self, link) for name in figures_of(link)]
        if not self.derived:
            return "measured"
        return "derived" if set(shown) <= set(self.derived) else "partly derived"


def figures_of(link: str) -> list[str]:
    return [f"{link}_{figure.name}" for figure in fields(LinkScore)]


def log_rate(sinr_db: Floats) -> Floats:
    """One user's term of equation 2: ln(ln(1 + SINR))."""
    return np.log(np.log1p(from_db(np.clip(sinr_db, -100, 100))))


@dataclass(frozen=True)
class Objective:
    alpha: float = 0.5  # weight of the uplink
    beta_dl: float = 0.8  # weight of rate against outage
    beta_ul: float = 0.2
    threshold_db: float = 0.0

    def link_utility(self, sinr_db: Floats, beta: float) -> Floats:
        """One user's term of equation 4."""
        return beta * log_rate(sinr_db) - (1 - beta) * (sinr_db < self.threshold_db)

    def utility(self, dl_sinr_db: Floats, ul_sinr_db: Floats) -> Floats:
        """One user's term of equation 3. Its mean over the users is the objective."""
        dl = self.link_utility(dl_sinr_db, self.beta_dl)
        return (1 - self.alpha) * dl + self.alpha * self.link_utility(ul_sinr_db, self.beta_ul)

    def score(self, users: Users) -> Score:
        """Each link is scored on the users who have it."""
        return self.combine(
            self._link_score(users.dl_sinr_db, users.weight),
            self._link_score(users.ul_sinr_db, users.weight),
        )

    def combine(self, dl: LinkScore | None, ul: LinkScore | None) -> Score:
        """Equations 3 and 4. A missing link gets no weight."""
        terms = [
            beta * link.log_rate - (1 - beta) * link.outage
            for link, beta in ((dl, self.beta_dl), (ul, self.beta_ul))
            if link is not None
        ]
        if len(terms) == 2:
            return Score((1 - self.alpha) * terms[0] + self.alpha * terms[1], dl, ul)
        return Score(terms[0] if terms else float("nan"), dl, ul)

    def _link_score(self, sinr_db: Floats, weight: Floats) -> LinkScore | None:
        known = np.isfinite(sinr_db) & (weight > 0)
        if not known.any():
            return None
        sinr_db, weight = sinr_db[known].astype(np.float64), weight[known]
        return LinkScore(
            outage=float(np.average(sinr_db < self.threshold_db, weights=weight)),
            log_rate=float(np.average(log_rate(sinr_db), weights=weight)),
            p10_sinr_db=weighted_percentile(sinr_db, weight, 10),
            median_sinr_db=weighted_percentile(sinr_db, weight, 50),
        )
