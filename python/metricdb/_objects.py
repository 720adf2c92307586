"""Converts the objects that users pass to the few forms that the native module reads.

An array becomes bytes here, so that no loop in Python runs over its rows unless one of them is bad.
"""

import contextlib
import operator
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrow import Table
from ._errors import InvalidInputError
from ._places import has_names, ordered_place, ordered_places
from ._rows import (
    Rows,
    SparseRows,
    as_array,
    as_list,
    as_rows,
    is_missing,
    is_sparse,
    only_column,
    without_index,
)

Packed: TypeAlias = list[Any] | tuple[bytes, int, int]
"""An array's bytes, item size and rows; or a list of objects, with exceptions for bad rows."""
Dimension: TypeAlias = Callable[[], int | None]
"""Looks up the collection's dimension. It is called only for rows that may differ in length."""

_NATIVE_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))


def as_numbers(items: Any) -> NDArray[Any]:
    """An array of real numbers, of any shape."""
    array = as_array(items)
    if array.dtype.kind == "O":
        # A pandas column of vectors, or a frame of mixed or nullable columns.
        array = as_array(array.tolist())
    if array.dtype.kind == "V" and np.can_cast(array.dtype, np.float32):
        # The bfloat16 and other narrow types of ml_dtypes, which JAX uses.
        array = array.astype(np.float32)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"expected real numbers with none missing, not dtype {array.dtype}")
    return array


def _one_row(item: Any) -> NDArray[Any]:
    array = as_numbers(item)
    if array.ndim != 1:
        if is_sparse(item) and len(array) == 1:
            return array.ravel()
        raise InvalidInputError(f"expected one object, a 1-D array, not the shape {array.shape}")
    return array


def _matrix(rows: Rows) -> NDArray[Any] | None:
    """The rows as a 2-D array of numbers, or None if some of them are bad."""
    try:
        array = as_numbers(rows.dense() if isinstance(rows, SparseRows) else rows)
    except (TypeError, InvalidInputError):
        return None
    if array.ndim == 2:
        return array
    if np.isnan(array).all():
        return None
    raise InvalidInputError(f"expected a 2-D array of rows, not the shape {array.shape}")


class Codec:
    """Converts objects of one kind. This base class passes them through unchanged."""

    _empty_dtype: type = object
    """For an empty column. polars and Arrow cannot tell a type from an empty array of objects."""

    def rows(self, items: Any, what: str) -> Rows:
        """Many objects, as rows that `pack_rows` takes a slice at a time."""
        column = only_column(items := without_index(items))
        if column is not None:
            rows = as_rows(column, what)
            if len(rows) == 0 or self._holds_objects(rows):
                return rows
        return items.matrix() if isinstance(items, Table) else as_rows(items, what)

    def pack(self, item: Any) -> Any:
        """One object, for the native module."""
        return item

    def pack_rows(self, rows: Rows, dimension: Dimension) -> Packed:
        """Many objects, for the native module."""
        return as_list(rows)

    def unpack(self, item: Any) -> Any:
        """An object from the native module, for the user."""
        return item

    def unpack_column(self, items: list[Any]) -> NDArray[Any]:
        """Many objects from the native module, as a flat array."""
        if not items:
            return np.empty(0, self._empty_dtype)
        return np.fromiter(map(self.unpack, items), object, len(items))

    def _pack_or_refuse(self, item: Any) -> Any:
        if is_missing(item):
            return InvalidInputError("the object is missing")
        if isinstance(item, Exception):
            return item
        try:
            return self.pack(item)
        except (TypeError, InvalidInputError) as error:
            return error.with_traceback(None)

    def _holds_objects(self, column: Any) -> bool:
        """Whether the cells of a frame's only column are whole objects, and not parts of them."""
        return True


class _Text(Codec):
    _empty_dtype = str


class _Sets(Codec):
    """Tokens, or weighted terms. In a sparse matrix, they are the numbers of the columns."""

    def __init__(self, *, weighted: bool) -> None:
        self._weighted = weighted

    def pack(self, item: Any) -> Any:
        if not is_sparse(item):
            return item
        rows = SparseRows(item)
        if len(rows) != 1:
            raise InvalidInputError(f"expected one object, not a matrix of {len(rows)} rows")
        return self._from_sparse(rows)[0]

    def pack_rows(self, rows: Rows, dimension: Dimension) -> Packed:
        if isinstance(rows, SparseRows):
            return self._from_sparse(rows)
        return [self.pack(row) for row in as_list(rows)]

    def _from_sparse(self, rows: SparseRows) -> list[Any]:
        if self._weighted:
            return [zip(terms, weights, strict=True) for terms, weights in rows.entries()]
        return [tokens for tokens, _ in rows.entries()]

    def _holds_objects(self, column: Any) -> bool:
        return not isinstance(column[0], str)


class _FixedLength(Codec):
    """Objects that all have the collection's dimension."""

    def _dimension(self, packed: Any) -> int:
        raise NotImplementedError

    def _pack_each(self, rows: Rows, dimension: Dimension) -> list[Any]:
        """Packs row by row, which is slow but finds the bad ones."""
        items = rows.dense() if isinstance(rows, SparseRows) else rows
        packed = [self._pack_or_refuse(item) for item in items]
        lengths = Counter(self._dimension(row) for row in packed if not isinstance(row, Exception))
        if len(lengths) > 1:
            # In a new collection the majority decides, since the first row may be the bad one.
            expected = dimension() or max(lengths, key=lambda length: length and lengths[length])
            for position, row in enumerate(packed):
                if not isinstance(row, Exception) and self._dimension(row) != expected:
                    packed[position] = InvalidInputError(
                        f"wrong dimension: expected {expected}, found {self._dimension(row)}; "
                        "the rows differ in length"
                    )
        return packed


class _Floats(_FixedLength):
    """Passes numbers as float64, or as float32 where that loses nothing. The engine rounds them."""

    def pack(self, item: Any) -> tuple[bytes, int]:
        return self._to_bytes(_one_row(item))

    def pack_rows(self, rows: Rows, dimension: Dimension) -> Packed:
        matrix = _matrix(rows)
        if matrix is None:
            return self._pack_each(rows, dimension)
        return *self._to_bytes(matrix), len(rows)

    def _to_bytes(self, array: NDArray[Any]) -> tuple[bytes, int]:
        array = np.ascontiguousarray(array, np.float32 if self._is_narrow(array) else np.float64)
        return array.tobytes(), array.itemsize

    def _is_narrow(self, array: NDArray[Any]) -> bool:
        return False

    def _dimension(self, packed: tuple[bytes, int]) -> int:
        return len(packed[0]) // packed[1]

    def _holds_objects(self, column: Any) -> bool:
        return any(np.ndim(cell) > 0 for cell in column if not is_missing(cell))


class _Vectors(_Floats):
    def __init__(self, dtype: str) -> None:
        self._dtype = np.dtype(dtype)
        self._native_dtype = np.dtype(np.float64 if dtype == "float64" else np.float32)

    def pack(self, item: Any) -> tuple[bytes, int]:
        # The usual query needs no conversion, and the checks would be much of its cost.
        if type(item) is np.ndarray and item.ndim == 1 and item.dtype in _NATIVE_FLOATS:
            return item.tobytes(), item.itemsize
        return super().pack(item)

    def unpack(self, item: bytearray) -> NDArray[Any]:
        return np.frombuffer(item, self._native_dtype).astype(self._dtype, copy=False)

    def _is_narrow(self, array: NDArray[Any]) -> bool:
        return array.itemsize <= (4 if array.dtype.kind == "f" else 2)


class _Places(_Floats):
    def rows(self, items: Any, what: str) -> Rows:
        return super().rows(ordered_places(items), what)

    def pack(self, item: Any) -> tuple[bytes, int]:
        return super().pack(ordered_place(item))

    def pack_rows(self, rows: Rows, dimension: Dimension) -> Packed:
        is_list = isinstance(rows, list) or (isinstance(rows, np.ndarray) and rows.dtype == object)
        if is_list and has_names(rows):
            return self._pack_each(rows, lambda: 2)
        return super().pack_rows(rows, lambda: 2)


class _Bits(_FixedLength):
    _empty_dtype = bytes

    def pack(self, item: Any) -> bytes:
        if isinstance(item, bytes | bytearray | memoryview):
            return bytes(item)
        if isinstance(item, int | np.integer):
            return self._hash(operator.index(item))
        if isinstance(item, str):
            raise TypeError("expected bits, not str; bytes.fromhex reads hexadecimal")
        array = _one_row(item)
        return self._to_bytes(array != 0 if is_sparse(item) else array)

    def pack_rows(self, rows: Rows, dimension: Dimension) -> Packed:
        if isinstance(rows, SparseRows):
            rows = rows.dense() != 0
        if isinstance(rows, list):
            return self._pack_each(rows, dimension)
        if rows.ndim > 1:
            matrix = _matrix(rows)
            if matrix is not None:
                with contextlib.suppress(InvalidInputError):
                    return self._to_bytes(matrix), 1, len(rows)
            return self._pack_each(rows, dimension)
        if not np.ma.is_masked(rows):
            if self._are_hashes(rows):
                return _native.pack_hashes(rows.astype(np.uint64).tobytes()), 1, len(rows)
            if rows.dtype.kind == "S":
                # Taken one by one, NumPy's strings would lose their trailing zero bytes.
                return rows.tobytes(), 1, len(rows)
        if rows.dtype.kind in "biuf" and len(rows) > 0 and not self._are_hashes(rows):
            raise InvalidInputError(
                f"a 1-D array must hold 64-bit hashes, not {rows.dtype}; "
                "give other bit strings as the rows of a 2-D array"
            )
        return self._pack_each(rows.tolist(), dimension)

    def _dimension(self, packed: bytes) -> int:
        return 8 * len(packed)

    def _holds_objects(self, column: Any) -> bool:
        is_numeric = isinstance(column, np.ndarray) and column.dtype.kind in "biuf"
        return not is_numeric or column.ndim > 1 or self._are_hashes(column)

    @staticmethod
    def _are_hashes(array: NDArray[Any]) -> bool:
        return array.dtype.kind in "iu" and array.itemsize == 8

    @staticmethod
    def _hash(number: int) -> bytes:
        if not -(1 << 63) <= number < 1 << 64:
            raise InvalidInputError(
                f"{number} does not fit in 64 bits; give longer hashes as bytes"
            )
        return _native.pack_hashes(number.to_bytes(8, sys.byteorder, signed=number < 0))

    @staticmethod
    def _to_bytes(array: NDArray[Any]) -> bytes:
        if array.dtype.kind == "b":
            return _native.pack_flags(array.tobytes(), array.shape[-1])
        with np.errstate(invalid="ignore"):
            octets = array.astype(np.uint8, copy=False)
        if octets is not array and not np.array_equal(octets, array):
            raise InvalidInputError("an array of bits holds booleans, or bytes from 0 to 255")
        return octets.tobytes()


CODECS: dict[str, Codec] = {
    **{dtype: _Vectors(dtype) for dtype in ("float32", "float64", "float16", "int8", "uint8")},
    "place": _Places(),
    "text": _Text(),
    "bits": _Bits(),
    "tokens": _Sets(weighted=False),
    "terms": _Sets(weighted=True),
    "plain": Codec(),
}
