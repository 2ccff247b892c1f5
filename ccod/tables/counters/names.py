"""Finds the known counters among a table's headers, or among a PM file's counter names."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ccod.tables.counters.presets import BIN, FORMULAS, HISTOGRAMS, Formula, Histogram
from ccod.tables.parsing.columns import label_name, squeezed

_REMARK = re.compile(r"\s*[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]\s*$")  # as in `(bit)`
_SUBCOUNTER = r"(?:_(?:qci|5qi|cause|plmn)?_?\d+|_(?:qci|5qi|plmn))"


class Term(NamedTuple):
    position: int
    sign: int
    is_optional: bool
    unit: str  # as its header states it, squeezed


class BoundFormula(NamedTuple):
    formula: Formula
    terms: list[Term]
    divisors: list[Term]


@dataclass
class BoundHistogram:
    """Counts of one CQI table or one set of edges. Ranks and the like share a bin, and add up."""

    preset: Histogram
    bins: dict[int, int | None] = field(default_factory=dict)  # position -> bin; None for all
    scale_position: int | None = None


class CounterNames:
    """`mapping` is `[source.columns]`, and `formulas` come before the vendors' own."""

    def __init__(
        self, names: Sequence[str], mapping: Mapping[str, str], formulas: Sequence[Formula] = ()
    ) -> None:
        self.names = names
        self._keys = [_renamed(key_of(name), mapping) for name in names]
        self._position = {key.replace("_", ""): at for at, key in enumerate(self._keys)}
        # Naming a counter's column, or "", sets the vendors' names for it aside.
        vendors = (formula for formula in FORMULAS if formula.target not in mapping)
        self.formulas = [it for formula in (*formulas, *vendors) if (it := self._bind(formula))]
        self.histograms = self._histograms(mapping)

    def positions(self) -> dict[int, str]:
        """Each one that is used, and what for."""
        used = {at: it.preset.target for it in self.histograms for at in it.bins}
        used |= {it.scale_position: "ta" for it in self.histograms if it.scale_position is not None}
        for formula, terms, divisors in self.formulas:
            used |= {term.position: formula.target for term in (*terms, *divisors)}
        return used

    def account(self) -> list[str]:
        """What is taken from which other name."""
        firsts = [(it.preset.target, min(it.bins)) for it in self.histograms]
        firsts += [(it.formula.target, it.terms[0].position) for it in self.formulas]
        first = dict(reversed(firsts))
        return [
            f"{target} from {self.names[first[target]]!r}"
            for target in dict(firsts)
            if not self.names[first[target]].startswith(target) and target != "dl_active_time_s"
        ]

    def _bind(self, formula: Formula) -> BoundFormula | None:
        terms, divisors = self._terms(formula.terms), self._terms(formula.per)
        is_whole = terms and (divisors or not formula.per)
        return BoundFormula(formula, terms, divisors) if is_whole else None

    def _terms(self, text: str) -> list[Term]:
        """None at all if a required one is absent."""
        terms = []
        for word in text.split():
            found = self._positions(word)
            if not found and not word.endswith("?"):
                return []
            is_optional = word.endswith("?") or len(found) > 1
            sign = -1 if word.startswith("-") else 1
            terms += [Term(at, sign, is_optional, _unit_in(self.names[at])) for at in found]
        return terms

    def _positions(self, word: str) -> list[int]:
        for total in ("", "sum", "total") if word.endswith("*") else ("",):
            if (at := self._position.get(squeezed(word) + total)) is not None:
                return [at]
        if not word.endswith("*"):
            return []
        part = re.compile(label_name(word) + _SUBCOUNTER)
        return [at for at, key in enumerate(self._keys) if part.fullmatch(key)]

    def _histograms(self, mapping: Mapping[str, str]) -> list[BoundHistogram]:
        found: dict[Histogram, dict[int, int | None]] = defaultdict(dict)
        for at, key in enumerate(self._keys):
            if match := _histogram_of(key):
                preset, bin_number = match
                if preset.target not in mapping or (
                    mapping[preset.target] and key != key_of(self.names[at])
                ):
                    found[preset][at] = bin_number
        return [
            BoundHistogram(preset, bins, self._position.get(preset.scale_counter or "#"))
            for preset, bins in found.items()
        ]


@lru_cache(maxsize=2**16)
def key_of(name: str) -> str:
    return label_name(_REMARK.sub("", name))


@lru_cache(maxsize=2**16)
def is_known(name: str) -> bool:
    """Whether it is a histogram's name, or a vendor's for any counter."""
    key = key_of(name)
    return bool(_histogram_of(key) or _TERMS.fullmatch(key.replace("_", "")))


def is_mapped(name: str, mapping: Mapping[str, str]) -> bool:
    """Whether `mapping` names it, or the histogram that it is a bin of."""
    return _renamed(key_of(name), mapping) != key_of(name)


def is_bin_name(name: str) -> bool:
    return bool(re.fullmatch(r"(cqi|ta)(_\d+)?", name))


def _renamed(key: str, mapping: Mapping[str, str]) -> str:
    for ours, header in mapping.items():
        if is_bin_name(ours) and (stem := key_of(header)):
            if key == stem:
                return ours if "_" in ours else f"{ours}_counts"
            if match := re.fullmatch(re.escape(stem) + BIN, key):
                return key if "_" in ours else f"{ours}_bin_{match['bin']}"
    return key


@lru_cache(maxsize=2**16)
def _histogram_of(key: str) -> tuple[Histogram, int | None] | None:
    joined = re.sub("(?<=[a-z])_(?=[a-z])", "", key)  # some exports put spaces into camel case
    for preset in HISTOGRAMS:
        if match := re.fullmatch(preset.pattern, key) or re.fullmatch(preset.pattern, joined):
            parts = match.groupdict()
            if parts.get("table"):
                preset = preset._replace(cqi_table=int(parts["table"]))
            return preset, int(parts["bin"]) - preset.first_bin if parts.get("bin") else None
    return None


def _unit_in(name: str) -> str:
    return squeezed(match[1]) if (match := _REMARK.search(name)) else ""


_TERMS = re.compile(
    "|".join(
        squeezed(word) + (r"(sum|total|(qci|5qi|cause|plmn)?\d*)" if word.endswith("*") else "")
        for formula in FORMULAS
        for word in f"{formula.terms} {formula.per}".split()
    )
    + "|m8029c0"
)
