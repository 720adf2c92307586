"""Lists, arrays, columns and frames as rows that can be sliced by position.

pandas, SciPy and PyTorch are recognised by their attributes, so none of them is imported.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrow import Table, from_arrow
from ._errors import InvalidInputError

# Rows are converted and stored a chunk at a time, which bounds memory and the wait for Ctrl-C.
_CHUNK_ROWS = 4096
_PLAIN_ITEMS = {float, int, list, tuple, np.ndarray}


class BadRow(NamedTuple):
    """A row that was skipped: its position in the input, and the exception it would have raised."""

    row: int
    error: Exception


OnBadRow: TypeAlias = Callable[[BadRow], object]


class SparseRows:
    """The rows of a SciPy sparse matrix. A 1-D sparse array is one row."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = (matrix.reshape(1, -1) if matrix.ndim == 1 else matrix).tocsr()

    def __len__(self) -> int:
        return int(self._matrix.shape[0])

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(self._matrix[rows])

    def dense(self) -> NDArray[Any]:
        """The rows as a 2-D array."""
        return np.asarray(self._matrix.toarray())

    def entries(self) -> Iterator[tuple[list[str], list[Any]]]:
        """For each row, the numbers of its non-zero columns as text, and their values."""
        matrix = self._matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        columns, values = list(map(str, matrix.indices.tolist())), matrix.data.tolist()
        for row in map(slice, matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist()):
            yield columns[row], values[row]


Rows: TypeAlias = list[Any] | NDArray[Any] | SparseRows


def is_sparse(items: Any) -> bool:
    """Whether this is a SciPy sparse matrix or array."""
    return hasattr(type(items), "tocsr")


def is_missing(item: Any) -> bool:
    """Whether this is one of the things that stand for a missing row: None, NaN or pandas' NA."""
    return item is None or type(item).__name__ == "NAType" or (type(item) is float and item != item)


def column_names(items: Any) -> list[Any] | None:
    """The names of the columns of a frame, table or structured array. None for anything else."""
    if isinstance(items, np.ndarray):
        return None if items.dtype.names is None else list(items.dtype.names)
    for attribute in ("column_names", "columns"):
        if hasattr(type(items), attribute):
            if not hasattr(type(items), "__len__"):
                raise TypeError(f"cannot read a {type(items).__name__}; if it is lazy, collect it")
            return list(getattr(items, attribute))
    return None


def without_index(items: Any) -> Any:
    """Reads Arrow data, and leaves out the columns in which pandas has kept its index."""
    items = from_arrow(items)
    return items.without_index() if isinstance(items, Table) else items


def only_column(items: Any) -> Any:
    """The column of a frame that has just one. None for anything else."""
    names = column_names(items)
    return items[names[0]] if names is not None and len(names) == 1 else None


def as_rows(items: Any, what: str) -> Rows:
    """Makes an array, a column, a frame or any iterable sliceable by position."""
    if is_sparse(items):
        return SparseRows(items)
    if isinstance(items := from_arrow(items), Table):
        return list(items)
    if isinstance(items, str | bytes | bytearray | Mapping):
        raise TypeError(f"expected a list or array of {what}, not one {type(items).__name__}")
    if not hasattr(items, "__array__"):
        # Iterating over an unknown table could give its columns, its batches or its names.
        if column_names(items) is not None:
            raise TypeError(f"cannot read the {what} of a {type(items).__name__}; give an array")
        return list(items)
    array = items if np.ma.is_masked(items) and isinstance(items, np.ndarray) else as_array(items)
    if array.ndim == 0:
        raise TypeError(f"expected a list or array of {what}, not a scalar")
    if array.ndim == 1 and array.dtype.kind == "f" and np.isnan(array).any():
        # One missing value turns a whole column of integers into floats.
        return list(items.to_list()) if hasattr(items, "to_list") else array
    return array


def as_column(items: Any, what: str) -> Rows:
    """Like `as_rows`, for items that are no arrays themselves. It unwraps a one-column frame."""
    column = only_column(items := without_index(items))
    return as_rows(items if column is None else column, what)


def parallel_column(items: Any, what: str, count: int, of: str = "objects") -> Rows:
    """Like `as_column`, for items that belong to `count` others by their position."""
    require_order(items, what)
    rows = as_column(items, what)
    if len(rows) != count:
        raise InvalidInputError(f"there are {count} {of} but {len(rows)} {what}")
    return rows


def is_unordered(items: Any) -> bool:
    """Whether this is a set whose items could come in more than one order."""
    return isinstance(items, set | frozenset) and len(items) > 1


def require_order(items: Any, what: str) -> None:
    """Refuses a set whose items would be paired with others in an arbitrary order."""
    if is_unordered(items):
        raise TypeError(f"the {what} are matched by position, and a set has no order; give a list")


def as_list(rows: Rows) -> list[Any]:
    """The rows as Python objects."""
    if isinstance(rows, SparseRows):
        raise TypeError("a sparse matrix can hold only vectors, bits, tokens or weighted terms")
    return rows if isinstance(rows, list) else rows.tolist()


def as_array(items: Any) -> NDArray[Any]:
    """A plain NumPy array, without a copy where possible."""
    if type(items) is np.ndarray:
        return items
    if isinstance(items := without_index(items), Table):
        return items.matrix()
    if isinstance(items, np.ma.MaskedArray) and np.ma.is_masked(items):
        raise InvalidInputError("the array has null or masked values; fill them in first")
    if isinstance(items, list | tuple) and not _PLAIN_ITEMS.issuperset(map(type, items)):
        items = [as_array(item) if _needs_care(item) else item for item in items]
    try:
        return np.asarray(items.toarray() if is_sparse(items) else _without_gradient(items))
    except ValueError as error:
        raise InvalidInputError("wrong dimension: the rows differ in length") from error


def _needs_care(item: Any) -> bool:
    """Whether NumPy would refuse this item of a list, or would drop its mask."""
    return isinstance(item, np.ma.MaskedArray) or hasattr(type(item), "detach")


def _without_gradient(items: Any) -> Any:
    """A PyTorch tensor in a form that NumPy takes. float32 holds its narrow types exactly."""
    if not hasattr(type(items), "detach"):
        return items
    tensor = items.detach().cpu()
    return tensor.float() if tensor.is_floating_point() and tensor.element_size() < 4 else tensor


def chunks(rows: Rows) -> Iterator[slice]:
    """The slices in which `rows` are converted and stored."""
    starts = range(0, len(rows), _CHUNK_ROWS)
    return (slice(start, min(start + _CHUNK_ROWS, len(rows))) for start in starts)


def skips_rows(on_bad_row: OnBadRow | None) -> bool:
    """Whether bad rows are to be skipped."""
    if not (on_bad_row is None or callable(on_bad_row)):
        raise TypeError(f"on_bad_row is a function, such as a list's append, not {on_bad_row!r}")
    return on_bad_row is not None


def report_skipped(skipped: list[tuple[int, Exception]], on_bad_row: OnBadRow | None) -> None:
    """Tells the user's function about each row that the native module skipped."""
    if on_bad_row is not None:
        for row, error in skipped:
            on_bad_row(BadRow(row, error))
