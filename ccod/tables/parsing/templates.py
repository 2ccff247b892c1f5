"""Columns built from others: text as in `{Node}-{Cell}`, arithmetic as in `={Node}*256+{Cell}`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ccod.errors import InputError
from ccod.tables.formats.decoding import clean_text
from ccod.tables.parsing.values import MISSING_WORDS, SENTINELS, parse_numbers, without_decimals
from ccod.tables.tally import quoted

_FIELD = re.compile(r"\{([^{}]+?)(?::0(\d{1,2}))?\}")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}
_MAX_LENGTH = 300


@dataclass(frozen=True)
class ColumnTemplate:
    """`{Header}` stands for a row's value, and `{Header:03}` pads it with zeros."""

    text: str

    @property
    def headers(self) -> list[str]:
        """The columns that it is built from. None if the text is a plain header."""
        return [match[1].strip() for match in _FIELD.finditer(self.text)]

    @property
    def is_arithmetic(self) -> bool:
        return self.text.startswith("=") and bool(self.headers)

    def fill(self, parts: Sequence[pl.Series], marks: Sequence[str | None]) -> pl.Series:
        """Text from the values and decimal marks of `headers`; null where a value is missing."""
        if self.is_arithmetic:
            return self._compute([_numbers(*pair) for pair in zip(parts, marks, strict=True)])
        pieces = _FIELD.split(self.text)
        texts = [pl.lit(pieces[0])]
        for part, width, after in zip(parts, pieces[2::3], pieces[3::3], strict=True):
            texts += [pl.lit(_stated(part).str.zfill(int(width or 0))), pl.lit(after)]
        return pl.select(pl.concat_str(texts)).to_series()

    def _compute(self, parts: Sequence[pl.Series]) -> pl.Series:
        by_name = {f"part{at}": part for at, part in enumerate(parts)}
        names = iter(by_name)
        formula = _FIELD.sub(lambda _: f" {next(names)} ", self.text[1:]).strip()
        try:
            if len(self.text) > _MAX_LENGTH:
                raise ValueError
            result = _evaluate(ast.parse(formula, mode="eval").body, by_name)
        except (SyntaxError, ValueError, OverflowError):
            raise InputError(
                f"the column {quoted(self.text)} cannot be computed: a formula holds only "
                f"{{headers}}, numbers, brackets and + - * / // %, in {_MAX_LENGTH} characters"
            ) from None
        is_unreadable = pl.any_horizontal(pl.lit(part).is_infinite() for part in parts)
        text = result.round(9).cast(pl.String).str.strip_suffix(".0")
        return pl.select(pl.when(is_unreadable).then(pl.lit("inf")).otherwise(text)).to_series()


def _evaluate(node: ast.expr, parts: dict[str, pl.Series]) -> pl.Expr:
    match node:
        case ast.Name(id=name) if name in parts:
            return pl.lit(parts[name])
        case ast.Constant(value=int() | float() as number):
            return pl.lit(float(number))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_evaluate(operand, parts)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            combine: Callable[[pl.Expr, pl.Expr], pl.Expr] = _OPERATORS[type(sign)]
            return combine(_evaluate(left, parts), _evaluate(right, parts))
    raise ValueError


def _stated(texts: pl.Series) -> pl.Series:
    """Without padding, and without the `.0` that a spreadsheet gives a whole number."""
    spellings = texts.drop_nulls().unique()
    cleaned = (without_decimals(clean_text(text)) for text in spellings)
    meanings = [None if text.casefold() in MISSING_WORDS else text for text in cleaned]
    return texts.replace_strict(
        spellings, pl.Series(meanings, dtype=pl.String), default=None, return_dtype=pl.String
    )


def _numbers(texts: pl.Series, mark: str | None) -> pl.Series:
    values = parse_numbers(texts, mark, ())
    return values.replace(list(SENTINELS), math.nan).fill_nan(None)
