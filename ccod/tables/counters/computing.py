"""From the values under recognized names to ccod's own counters."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.known_counters import counter_named
from ccod.tables.counters.names import BoundFormula, Term
from ccod.tables.parsing.columns import UNITS, Conversion, squeezed
from ccod.tables.tally import Tally

_ROUNDING = 1.02  # a full cell's counters may add up to a little over its capacity


class Values(Protocol):
    """A file's values, by the position of their name."""

    row_count: int

    def numbers(self, position: int) -> Floats: ...
    def texts(self, position: int) -> Sequence[str]: ...
    def fault(self, cause: str, row: int) -> Exception: ...


def computed(formulas: Sequence[BoundFormula], values: Values, tally: Tally) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for formula, terms, divisors in formulas:
        counter = counter_named(formula.target)
        units = UNITS["MB" if formula.per and formula.unit else counter.unit]
        result = _sum(terms, values, units, squeezed(formula.unit)) * formula.factor
        if divisors:
            divisor = _sum(divisors, values, {}, "")
            result = result / np.where(divisor > 0, divisor, np.nan)
        if counter.adds:
            is_impossible = (result < 0) | (result > counter.highest * _ROUNDING)
            tally.drop(f"{counter.name} values out of range", is_impossible.sum())
            result = np.where(is_impossible, np.nan, np.minimum(result, counter.highest))
        earlier = columns.get(counter.name, result)
        columns[counter.name] = np.where(np.isnan(earlier), result, earlier)
    return columns


def _sum(
    terms: Sequence[Term], values: Values, units: Mapping[str, Conversion], unit: str
) -> Floats:
    """NaN where a required term is missing, or all are."""
    parts = []
    for term in terms:
        convert = units.get(term.unit) or units.get(unit) if unit else None
        numbers = values.numbers(term.position)
        parts.append(term.sign * (convert(numbers) if convert else numbers))
    is_missing = np.isnan(parts)
    is_required = [not term.is_optional for term in terms]
    is_unknown = is_missing.all(axis=0) | is_missing[is_required].any(axis=0)
    return np.where(is_unknown, np.nan, np.nansum(parts, axis=0))
