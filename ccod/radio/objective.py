"""The objective of Tekgul et al., equations 1 to 4: outage and mean log rate on both links."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ccod.radio.arrays import TINY, Floats, Ints, from_db, logistic, weighted_percentile
from ccod.radio.rows import Rows

DL, UL = range(2)
Goal = Literal["sinr", "throughput"]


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
    # At the busy hour, and NaN when left out. The resource blocks are the serving cell's.
    throughput_mbps: Floats = field(default_factory=lambda: np.empty(0))
    prb_utilization: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in ("throughput_mbps", "prb_utilization"):
            if not np.size(getattr(self, name)):
                object.__setattr__(self, name, np.full(np.shape(self.weight), np.nan, np.float32))


@dataclass(frozen=True)
class LoadScore:
    """The downlink at the busy hour. NaN for a figure that the feed cannot tell."""

    ln_throughput: float  # the mean over the users, of Mbit/s
    median_mbps: float
    p10_mbps: float
    congested_cells: float
    prb_utilization: float  # the mean over the cells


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
    load: LoadScore | None = None
    goal: Goal = "sinr"  # what `objective` is the value of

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


def soft_below(value: Floats, threshold: float, sharp: bool = False) -> Floats:
    """A step from 1 to 0 on linear values: logistic in dB, with a scale of 1.09 dB or half that."""
    ratio = np.clip(value * (1 / threshold), 1e-3, 1e3)
    for _ in range(3 if sharp else 2):
        ratio *= ratio
    return 1 / (1 + ratio)


@dataclass(frozen=True)
class Objective:
    """All that searches, verdicts and reports ask of a goal. They never read its weights.

    SINR is None, or NaN throughout, for a link that nobody has, and that link gets no weight.
    """

    goal: ClassVar[Goal] = "sinr"
    needs_load: ClassVar[bool] = False  # else every cell is taken to send all the time

    alpha: float = 0.5  # weight of the uplink
    beta_dl: float = 0.8  # weight of rate against outage
    beta_ul: float = 0.2
    threshold_db: float = 0.0

    @property
    def link_weights(self) -> tuple[float, float]:
        return 1 - self.alpha, self.alpha

    @property
    def explanation(self) -> str:
        """For a report's reader."""
        return (
            f"Outage is the share of users whose SINR is below {self.threshold_db:g} dB. Log rate "
            "is the mean of ln(ln(1 + SINR)). The objective weighs log rate against outage "
            f"(β {self.beta_dl} on the downlink, {self.beta_ul} on the uplink) and gives the "
            f"uplink a weight of {self.alpha}; higher is better."
        )

    def in_outage(self, sinr_db: Floats) -> Floats:
        """1 or 0 for each user, and NaN where the SINR is unknown."""
        return np.where(np.isfinite(sinr_db), sinr_db < self.threshold_db, np.nan)

    def of_sinr(self) -> "Objective":
        """The paper's objective with the same weights, whatever the goal."""
        return Objective(self.alpha, self.beta_dl, self.beta_ul, self.threshold_db)

    def downlink_only(self) -> Self:
        return replace(self, alpha=0)

    def terms(
        self, dl_sinr_db: Floats | None, ul_sinr_db: Floats | None, softness_db: float = 0
    ) -> list[tuple[float, Floats]]:
        """Each link's weight in equation 3, with each user's term of equation 4 on it.

        With `softness_db`, outage fades in along a logistic curve of that scale.
        """
        terms = {}
        for link, sinr_db in enumerate((dl_sinr_db, ul_sinr_db)):
            if sinr_db is not None and np.isfinite(sinr_db).any():
                outage: Any = sinr_db < self.threshold_db
                if softness_db:
                    outage = logistic((self.threshold_db - sinr_db) / softness_db)
                terms[link] = self._term(link, log_rate(sinr_db), outage)
        return self._weighted(terms)

    def utility(self, dl_sinr_db: Floats | None, ul_sinr_db: Floats | None) -> Floats:
        """Each user's term of equation 3. Its mean over the users is the objective."""
        terms = [weight * term for weight, term in self.terms(dl_sinr_db, ul_sinr_db)]
        return sum(terms[1:], terms[0]) if terms else np.full_like(dl_sinr_db, np.nan, dtype=float)

    def user_values(self, users: Users) -> Floats:
        """Each user's part in any goal. Its mean over the users is the objective."""
        return self.utility(users.dl_sinr_db, users.ul_sinr_db)

    def value(self, dl_sinr_db: Floats | None, ul_sinr_db: Floats | None, weight: Floats) -> Floats:
        """The objective over the last axis. Each link counts the users who have it."""
        total: Any = 0.0
        for link_weight, term in self.terms(dl_sinr_db, ul_sinr_db):
            known = np.isfinite(term) * weight
            total += link_weight * (np.nan_to_num(term) * known).sum(-1) / (known.sum(-1) + TINY)
        return total

    def smooth_term(self, link: int, sinr: Floats, sharp: bool = False) -> Floats:
        """The fast form of one of `terms` times its weight: linear SINR, outage by `soft_below`."""
        weight, beta = self.link_weights[link], (self.beta_dl, self.beta_ul)[link]
        outage = soft_below(sinr, float(from_db(self.threshold_db)), sharp)
        return weight * beta * np.log(np.log1p(sinr) + 1e-10) - weight * (1 - beta) * outage

    def score(self, users: Users) -> Score:
        """Each link is scored on the users who have it."""
        return self.combine(
            self._link_score(users.dl_sinr_db, users.weight),
            self._link_score(users.ul_sinr_db, users.weight),
        )

    def combine(self, dl: LinkScore | None, ul: LinkScore | None) -> Score:
        """The objective of links whose means are known already."""
        links = enumerate((dl, ul))
        terms = self._weighted(
            {at: self._term(at, it.log_rate, it.outage) for at, it in links if it}
        )
        return Score(sum(weight * term for weight, term in terms) if terms else np.nan, dl, ul)

    def _term(self, link: int, rate: Any, outage: Any) -> Any:
        """Equation 4."""
        beta = (self.beta_dl, self.beta_ul)[link]
        return beta * rate - (1 - beta) * outage

    def _weighted(self, terms: dict[int, Any]) -> list[tuple[float, Any]]:
        return [(self.link_weights[at] if len(terms) > 1 else 1, it) for at, it in terms.items()]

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
