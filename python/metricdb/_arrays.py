"""NumPy arrays as the objects of a custom metric, which the engine stores as bytes.

The bytes are the number of axes, the dtype's text padded with spaces to 7 bytes, each axis's length
in 8 bytes, and the values in C order. All numbers are little-endian.
"""

import functools
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidInputError
from ._objects import Codec, Dimension, Packed, as_numbers
from ._rows import Rows, SparseRows, is_missing, is_sparse


@functools.lru_cache(maxsize=1024)
def _parse_header(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    dtype, *shape = struct.unpack(f"<x7s{header[0]}Q", header)
    parsed = np.dtype(dtype.decode().rstrip())
    # Under any other dtype, stored bytes could pass for pointers.
    if parsed.kind not in "biuf":
        raise ValueError(f"the dtype is {parsed}")
    return tuple(shape), parsed


def view_array(stored: bytes) -> NDArray[Any]:
    """The array in some stored bytes. It shares their memory, and so is read-only."""
    try:
        start = 8 + 8 * stored[0]
        return np.ndarray(*_parse_header(stored[:start]), stored, start)
    except (IndexError, SyntaxError, TypeError, ValueError, struct.error) as error:
        message = "a stored object is no array; was the collection made with other objects=?"
        raise InvalidInputError(message) from error


class Arrays(Codec):
    """Arrays of real numbers. Each keeps its own shape and dtype."""

    def pack(self, item: Any) -> bytes:
        array = as_numbers(item)
        if is_sparse(item) and array.shape[:-1] == (1,):
            array = array[0]
        array = array.astype(array.dtype.newbyteorder("<"), copy=False)
        dtype = array.dtype.str.encode().ljust(7)
        return struct.pack(f"<B7s{array.ndim}Q", array.ndim, dtype, *array.shape) + array.tobytes()

    def pack_rows(self, rows: Rows, dimension: Dimension) -> Packed:
        items = rows.dense() if isinstance(rows, SparseRows) else rows
        return [self._pack_or_refuse(item) for item in items]

    def unpack(self, item: bytes) -> NDArray[Any]:
        return view_array(item).copy()

    def _holds_objects(self, column: Any) -> bool:
        return any(np.ndim(cell) > 0 for cell in column if not is_missing(cell))
