"""Tables and columns of any library that has the Arrow PyCapsule interface, as arrays and lists."""

import itertools
import json
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from typing import Any, TypeAlias
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InvalidInputError

Column: TypeAlias = "list[Any] | NDArray[Any] | Table"
"""A null is None in a list, and masked in an array. Lists of numbers of one length are 2-D."""
Chunk: TypeAlias = tuple[str, int, bytes | None, Any]


class Table:
    """Named columns of one length. A column of structs is a table too.

    Attributes:
        index: The columns that hold a pandas index, which are no part of an object.
    """

    def __init__(self, columns: list[tuple[str, Column]], length: int) -> None:
        self.items, self._length = columns, length
        self.index: Collection[object] = ()

    @property
    def column_names(self) -> list[str]:
        return [name for name, _ in self.items]

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, name: str) -> Column:
        return self.items[self.column_names.index(name)][1]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        names, columns = self.column_names, [_cells(column) for _, column in self.items]
        rows = zip(*columns, strict=True) if columns else [()] * len(self)
        return (dict(zip(names, row, strict=True)) for row in rows)

    def without_index(self) -> "Table":
        return Table([item for item in self.items if item[0] not in self.index], len(self))

    def matrix(self) -> NDArray[Any]:
        """The columns side by side, with NaN for a null."""
        columns: list[NDArray[Any]] = []
        for _, column in self.items:
            if isinstance(column, np.ma.MaskedArray) and column.dtype.kind in "iuf":
                columns.append(np.ma.filled(column.astype(np.float64), np.nan))
            elif type(column) is np.ndarray and column.ndim == 1 and column.dtype.kind in "biuf":
                columns.append(column)
            else:
                cells = (float(c) if isinstance(c, Decimal) else c for c in _cells(column))
                columns.append(np.fromiter(cells, object, len(self)))
        return np.column_stack(columns) if columns else np.empty((len(self), 0))


def is_arrow(items: Any) -> bool:
    """Whether this is read as Arrow. pandas would need pyarrow, and could not give every column."""
    kind = type(items)
    if not (hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")):
        return False
    return not hasattr(kind, "iloc") or hasattr(items.dtypes, "pyarrow_dtype")


def from_arrow(items: Any) -> Any:
    """Arrow data as a `Column`, and anything else as it is. A stream can be read only once."""
    if not is_arrow(items):
        return items
    if type(items).__module__.startswith("polars."):
        # polars exports Python objects as their addresses, and nulls in a form of its own.
        if hasattr(type(items), "columns"):
            return Table([(column.name, from_arrow(column)) for column in items], len(items))
        if any(name in str(items.dtype) for name in ("Object", "Null", "Int128")):
            return items.to_list()
    metadata, chunks = _native.read_arrow(items)
    column = _joined([_column(*chunk) for chunk in chunks])
    if isinstance(column, Table):
        column.index = json.loads(metadata.get("pandas", "{}")).get("index_columns", ())
    return column


def _column(kind: str, length: int, null_flags: bytes | None, parts: Any) -> Column:
    column = _values(kind, length, parts, has_nulls=null_flags is not None)
    if null_flags is None:
        return column
    nulls = np.frombuffer(null_flags, np.bool_)
    if isinstance(column, np.ndarray):
        return np.ma.MaskedArray(column, nulls)
    return [None if is_null else cell for cell, is_null in zip(column, null_flags, strict=True)]


def _values(kind: str, length: int, parts: Any, *, has_nulls: bool) -> Column:
    """A chunk's rows, with any value in place of a null."""
    match kind:
        case "cells":
            return list(parts)
        case "numbers":
            return np.asarray(parts)
        case "flags":
            return np.frombuffer(parts, np.bool_)
        case "days":
            return np.asarray(parts).astype("datetime64[D]")
        case "decimals":
            return list(map(Decimal, parts))
        case "uuids":
            return [cell and UUID(bytes=cell) for cell in parts]
        case "table":
            return Table([(name, _column(*chunk)) for name, chunk in parts], length)
        case "dictionary":
            positions, values = _column(*parts[0]), _column(*parts[1])
            if len(values) == 0:
                return [None] * length
            return _taken(values, np.ma.filled(np.asanyarray(positions), 0))
        case "runs":
            offset, (ends, values) = parts
            rows = np.arange(offset, offset + length)
            return _taken(_column(*values), np.asarray(_column(*ends)).searchsorted(rows, "right"))
        case "lists" | "maps":
            bounds, items = np.frombuffer(parts[0], np.int64), _column(*parts[1])
            if kind == "maps":
                items = [tuple(entry.values()) for entry in _cells(items)]
            return _lists(bounds.reshape(-1, 2), items, has_nulls=has_nulls)
    # A table may have such a column beside those that are used, so only its cells are refused.
    return [InvalidInputError(f"cannot use a value of the Arrow type {parts}")] * length


def _lists(bounds: NDArray[np.int64], items: Column, *, has_nulls: bool) -> Column:
    if not isinstance(items, np.ndarray):
        items = _cells(items)
    elif len(items) and len(bounds) and not (has_nulls or np.ma.is_masked(items)):
        width, rest = divmod(len(items), len(bounds))
        if rest == 0 and (bounds == (np.arange(len(bounds))[:, None] + [0, 1]) * width).all():
            matrix: NDArray[Any] = items.reshape(len(bounds), width, *items.shape[1:])
            return matrix
    return [items[start:stop] for start, stop in bounds.tolist()]


def _taken(column: Column, positions: NDArray[Any]) -> Column:
    if isinstance(column, np.ndarray):
        taken: NDArray[Any] = column[positions]
        return taken
    return list(map(_cells(column).__getitem__, positions.tolist()))


def _cells(column: Column) -> list[Any]:
    # `tolist` would turn some times into integers.
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind != "M":
        return list(column.tolist())
    return [None if cell is np.ma.masked else cell for cell in column]


def _joined(chunks: list[Any]) -> Column:
    filled = [chunk for chunk in chunks if len(chunk) > 0] or chunks[:1]
    first: Column = filled[0]
    if len(filled) == 1:
        return first
    if all(isinstance(chunk, Table) for chunk in filled):
        columns = zip(*(chunk.items for chunk in filled), strict=True)
        joined = [(parts[0][0], _joined([part for _, part in parts])) for parts in columns]
        return Table(joined, sum(map(len, filled)))
    if isinstance(first, np.ndarray) and all(
        isinstance(chunk, np.ndarray) and chunk.shape[1:] == first.shape[1:] for chunk in filled
    ):
        concatenate: Callable[[Any], NDArray[Any]]
        concatenate = np.ma.concatenate if any(map(np.ma.is_masked, filled)) else np.concatenate
        return concatenate(filled)
    return list(itertools.chain.from_iterable(map(_cells, filled)))
