"""Tables of arrays, and what all tables of measurements have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints

NO_CELL = -1
_ROWS_IN_A_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Rows:
    """A table of arrays that share their first axis."""

    def __len__(self) -> int:
        return len(next(iter(self.columns().values())))

    def columns(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any]) -> Self:
        return cls(**columns)

    def take(self, rows: Ints | Bools | slice | tuple[Any, ...] | None) -> Self:
        return self.from_columns({name: array[rows] for name, array in self.columns().items()})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Where a part lacks a column, or has fewer bins in it, its rows get NaN."""
        if len(parts) == 1:
            return parts[0]
        tables, joined = [part.columns() for part in parts], {}
        for name in dict.fromkeys(name for table in tables for name in table):
            shape = max(table[name].shape[1:] for table in tables if name in table)
            joined[name] = np.concatenate(
                [
                    padded(table.get(name), (len(part), *shape))
                    for part, table in zip(parts, tables, strict=True)
                ]
            )
        return cls.from_columns(joined)

    @classmethod
    def in_blocks(cls, count: int, make: Callable[[slice], Self]) -> Self:
        """`count` rows, made some at a time so that the work on them stays in the CPU's cache."""
        starts = range(0, max(count, 1), _ROWS_IN_A_BLOCK)
        return cls.concatenate([make(slice(at, at + _ROWS_IN_A_BLOCK)) for at in starts])


def padded(column: Any, shape: tuple[int, ...]) -> Any:
    if column is not None and column.shape == shape:
        return column
    wider = np.full(shape, np.nan)
    if column is not None:
        wider[tuple(map(slice, column.shape))] = column
    return wider


@dataclass(frozen=True, eq=False)
class Measurements(Rows):
    """Rows that a source gives. `extra` holds further named columns of numbers, NaN where unknown.

    An extra column has one value or one histogram for each row. It follows its rows everywhere,
    into the journal and back.
    """

    KIND: ClassVar[str]  # names the table in an observation and in the journal
    extra: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)

    def columns(self) -> dict[str, Any]:
        columns = super().columns()
        extra = columns.pop("extra")
        return {**columns, **extra}

    def column(self, name: str) -> Floats:
        """A fixed or extra column, and NaN for every row if there is none."""
        found = self.columns().get(name)
        return np.full(len(self), np.nan) if found is None else found

    def stated(self, name: str) -> Bools:
        """The rows that have a value in this column."""
        column = np.isfinite(self.column(name))
        return column if column.ndim == 1 else np.asarray(column.any(axis=1))

    def with_columns(self, **columns: Floats) -> Self:
        return self.from_columns(self.columns() | columns)

    @classmethod
    def from_columns(cls, columns: Mapping[str, Any]) -> Self:
        """A fixed column that is left out is NaN, and any other name goes into `extra`."""
        extra, count = dict(columns), len(columns["time_s"])
        fixed = {
            name: extra.pop(name) if name in extra else np.full(count, np.nan)
            for name in cls.fixed_names()
        }
        return cls(**fixed, extra=extra)

    @classmethod
    def fixed_names(cls) -> list[str]:
        return [column.name for column in fields(cls) if column.name != "extra"]
