"""Converts what users pass to the few forms that the native module reads.

An array becomes bytes here, so that no loop in Python ever runs over its rows.
"""

import operator
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidInputError

Rows: TypeAlias = list[Any] | NDArray[Any]
Packed: TypeAlias = list[Any] | tuple[bytes, int]
"""A list of objects, or an array's bytes and its number of rows."""


def as_rows(items: Any, what: str) -> Rows:
    """Makes an array, a pandas column or any iterable sliceable by position."""
    if isinstance(items, str | bytes | bytearray | Mapping):
        raise TypeError(f"expected a list or array of {what}, not one {type(items).__name__}")
    if not hasattr(items, "__array__"):
        return list(items)
    array = _as_array(items)
    if array.ndim == 0:
        raise TypeError(f"expected a list or array of {what}, not a scalar")
    return array


def as_list(rows: Rows) -> list[Any]:
    """The rows as Python objects."""
    return rows if isinstance(rows, list) else rows.tolist()


def _as_array(items: Any) -> NDArray[Any]:
    if type(items) is np.ndarray:
        return items
    if isinstance(items, np.ma.MaskedArray) and np.ma.is_masked(items):
        raise InvalidInputError("the array has masked values; fill them in first")
    try:
        return np.asarray(items)
    except ValueError as error:
        raise InvalidInputError("wrong dimension: the rows differ in length") from error


def _numbers(items: Any) -> NDArray[Any]:
    array = _as_array(items)
    if array.dtype.kind == "O":
        # A pandas column of vectors, or a frame of mixed or nullable columns.
        array = _as_array(array.tolist())
    if array.dtype.kind not in "biuf":
        raise TypeError(f"expected real numbers with none missing, not dtype {array.dtype}")
    return array


def _with_dimensions(array: NDArray[Any], dimensions: int) -> NDArray[Any]:
    if array.ndim != dimensions:
        expected = "one object, a 1-D array" if dimensions == 1 else "a 2-D array of rows"
        raise InvalidInputError(f"expected {expected}, not the shape {array.shape}")
    return array


class Codec:
    """Converts objects of one kind. This base class passes them through unchanged."""

    def pack(self, item: Any) -> Any:
        """One object, for the native module."""
        return item

    def pack_rows(self, rows: Rows) -> Packed:
        """Many objects, for the native module."""
        return as_list(rows)

    def unpack(self, item: Any) -> Any:
        """An object from the native module, for the user."""
        return item


class _Floats(Codec):
    def __init__(self, dtype: type[np.floating[Any]]) -> None:
        self._dtype = np.dtype(dtype)

    def pack(self, item: Any) -> bytes:
        return self._to_bytes(_with_dimensions(_numbers(item), 1))

    def pack_rows(self, rows: Rows) -> Packed:
        if len(rows) == 0:
            return []
        return self._to_bytes(_with_dimensions(_numbers(rows), 2)), len(rows)

    def _to_bytes(self, array: NDArray[Any]) -> bytes:
        # A value that overflows becomes infinite, and the engine then names its position.
        return np.ascontiguousarray(array, self._dtype).tobytes()


class _Vectors(_Floats):
    def unpack(self, item: bytearray) -> NDArray[np.float32]:
        return np.frombuffer(item, np.float32)


class _Bits(Codec):
    def pack(self, item: Any) -> bytes:
        if isinstance(item, bytes | bytearray | memoryview):
            return bytes(item)
        if isinstance(item, int | np.integer):
            return self._hash(operator.index(item))
        if isinstance(item, str):
            raise TypeError("expected bits, not str; bytes.fromhex reads hexadecimal")
        return self._to_bytes(_with_dimensions(_numbers(item), 1))

    def pack_rows(self, rows: Rows) -> Packed:
        if isinstance(rows, np.ndarray):
            if rows.ndim > 1:
                return self._to_bytes(_with_dimensions(_numbers(rows), 2)), len(rows)
            if rows.dtype.kind in "iu" and rows.itemsize == 8:
                return rows.astype(">u8").tobytes(), len(rows)
            if rows.dtype.kind in "biuf" and len(rows) > 0:
                raise InvalidInputError(
                    f"a 1-D array must hold 64-bit hashes, not {rows.dtype}; "
                    "give other bit strings as the rows of a 2-D array"
                )
            if rows.dtype.kind == "S":
                # Taken one by one, NumPy's strings would lose their trailing zero bytes.
                return rows.tobytes(), len(rows)
        return [self.pack(row) for row in as_list(rows)]

    @staticmethod
    def _hash(number: int) -> bytes:
        if not -(1 << 63) <= number < 1 << 64:
            raise InvalidInputError(
                f"{number} does not fit in 64 bits; give longer hashes as bytes"
            )
        return number.to_bytes(8, "big", signed=number < 0)

    @staticmethod
    def _to_bytes(array: NDArray[Any]) -> bytes:
        if array.dtype.kind == "b":
            return np.packbits(array, axis=-1).tobytes()
        with np.errstate(invalid="ignore"):
            octets = array.astype(np.uint8, copy=False)
        if octets is not array and not np.array_equal(octets, array):
            raise InvalidInputError("an array of bits holds booleans, or bytes from 0 to 255")
        return octets.tobytes()


CODECS: dict[str, Codec] = {
    "vector": _Vectors(np.float32),
    "place": _Floats(np.float64),
    "bits": _Bits(),
    "plain": Codec(),
}
