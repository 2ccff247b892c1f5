"""Private. The paper's searches, for the built-in simulator. Slow to import."""

from ccod.paper.baselines import bayesian_search, random_search
from ccod.paper.coverage import Coverage
from ccod.paper.hybrid import hybrid_search
from ccod.paper.problem import Problem, Search, SearchOptions, Trial

SEARCHES: dict[str, Search] = {
    "hybrid": hybrid_search,
    "bo": bayesian_search,
    "random": random_search,
}

__all__ = ["SEARCHES", "Coverage", "Problem", "SearchOptions", "Trial"]
