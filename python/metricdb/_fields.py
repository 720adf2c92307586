"""Fields as users hold them: one record's in a dict, and many records' in columns."""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from ._arrow import Table, from_arrow
from ._errors import InvalidInputError
from ._rows import as_list, column_names, parallel_column, require_order

PackedColumn: TypeAlias = tuple[str, str | None, list[Any] | bytes, bytes]
"""A name, a type if it is known, the values, and for an array's bytes, which are missing."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_TIME = "datetime64[us]"

# A field's type, by the class of a value. bool is a subclass of int, so it comes first.
_CLASSES: list[tuple[str, tuple[type, ...]]] = [
    ("bool", (bool, np.bool_)),
    ("int", (int, np.integer)),
    ("float", (float, np.floating, Decimal)),
    ("text", (str, UUID)),
    ("timestamp", (date, np.datetime64)),
    ("tags", (Set, list, tuple, np.ndarray)),
]
# A field's type, and the dtype in which the native module reads it, by the kind of an array.
_KINDS = {
    "b": ("bool", "int64"),
    "i": ("int", "int64"),
    "u": ("int", "int64"),
    "f": ("float", "float64"),
    "M": ("timestamp", _TIME),
}


class FieldColumn(NamedTuple):
    """One field's values in many rows. `missing` is None unless `cells` are eight-byte numbers."""

    name: str
    field_type: str | None
    cells: list[Any] | NDArray[Any]
    missing: NDArray[np.bool_] | None = None

    def pack(self, rows: slice) -> PackedColumn:
        """Some of the rows, for the native module."""
        if self.missing is None:
            return self.name, self.field_type, as_list(self.cells[rows]), b""
        array = np.asarray(self.cells[rows])
        return self.name, self.field_type, array.tobytes(), self.missing[rows].tobytes()


def field_columns(fields: Any, count: int, of: str) -> list[FieldColumn]:
    """Reads a dict of columns, a frame or a list of dicts, which must have `count` rows."""
    if fields is None:
        return []
    fields = from_arrow(fields)
    names = list(fields) if isinstance(fields, Mapping) else column_names(fields)
    if names is None:
        records = list(
            map(field_dict, as_list(parallel_column(fields, "rows of fields", count, of)))
        )
        names = list({name: None for record in records for name in record})
        fields = {name: [record.get(name) for record in records] for name in names}
    _check_names(names)
    columns = [fields[name] for name in names]
    if isinstance(fields, Table):
        columns = [list(column) if isinstance(column, Table) else column for column in columns]
    return [_field_column(*named, count, of) for named in zip(names, columns, strict=True)]


def field_dict(fields: Any) -> dict[str, Any]:
    """The fields of one record, from a mapping or a row of a pandas frame."""
    if fields is None:
        return {}
    if hasattr(type(fields), "isna") and fields.ndim == 1:
        fields = dict.fromkeys(fields.index) | fields.dropna().to_dict()
    if not isinstance(fields, Mapping):
        raise TypeError(f"expected a dict of one record's fields, not {type(fields).__name__}")
    _check_names(list(fields))
    return dict(fields)


def parameters(params: Iterable[Any] | None) -> list[Any]:
    """The values for the `?`s of a condition."""
    if params is not None and type(params) not in (list, tuple):
        if isinstance(params, str | bytes | Mapping):
            kind = type(params).__name__
            raise TypeError(f"params is a list with a value for each ?, not {kind}")
        require_order(params, "params")
    return [] if params is None else [_parameter(value) for value in params]


def _parameter(value: Any) -> Any:
    """A value, or a list of the values for `IN (?)`."""
    if isinstance(value, tuple | set | frozenset | range):
        return list(value)
    return list(value) if getattr(value, "ndim", 0) == 1 else value


def classify(value: Any) -> tuple[str, Any]:
    """The type and the plain form of a value that the native module does not know itself."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return "null", None
    if hasattr(value, "as_py"):
        return "arrow", value.as_py()
    match _type_of(type(value)):
        case "timestamp" if isinstance(value, np.datetime64):
            if np.isnat(value):
                return "null", None
            if not _has_datetimes(value):
                raise InvalidInputError(f"{value} is not between the years 1 and 9999")
            return "timestamp", int(value.astype(_TIME).astype(np.int64))
        case "timestamp":
            if not isinstance(value, datetime):
                value = datetime(value.year, value.month, value.day)
            if value.utcoffset() is None:
                value = value.replace(tzinfo=UTC)
            return "timestamp", (value - _EPOCH) // _MICROSECOND
        case "tags":
            if not all(isinstance(tag, str) for tag in value):
                raise InvalidInputError("each tag must be a str")
            return "tags", list(value)
        case "text":
            return "text", str(value)
        case "float":
            return "float", float(value)
        case "bool" | "int" as field_type:
            return field_type, value.item()
    raise InvalidInputError(
        f"expected an int, float, str, bool, datetime or set of str, not {type(value).__name__}"
    )


def to_datetime(microseconds: int) -> datetime | np.datetime64:
    """A stored timestamp, for the user. Another program may have stored one beyond datetime."""
    try:
        return _EPOCH + microseconds * _MICROSECOND
    except OverflowError:
        return np.datetime64(microseconds, "us")


def to_array(field_type: str, cells: list[Any]) -> NDArray[Any]:
    """One field of a batch's hits. A missing value is NaN, NaT, or None in an array of objects."""
    if field_type in ("float", "timestamp"):
        return np.array(cells, np.float64 if field_type == "float" else _TIME)
    if field_type in ("int", "bool") and None not in cells:
        return np.array(cells, np.int64 if field_type == "int" else np.bool_)
    if field_type == "text" and not cells:
        return np.empty(0, str)
    return np.fromiter(cells, object, len(cells))


def _check_names(names: list[Any]) -> None:
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"a field's name is a str, not {name!r}")
    if len(set(names)) < len(names):
        raise InvalidInputError(f"two fields have the same name: {names}")


def _field_column(name: str, items: Any, count: int, of: str) -> FieldColumn:
    what = f"values of the field {name!r}"
    is_column = column_names(items) is None
    if isinstance(items := from_arrow(items), Table) and is_column:
        items = list(items)
    missing, present = _without_missing(items)
    if missing is None or len(missing) != count:
        # A wrong length is reported below, with the length that was given.
        missing, present = np.zeros(count, np.bool_), items
    if getattr(getattr(present, "dtype", None), "tz", None) is not None:
        present = np.asarray(present, _TIME)
    values = parallel_column(present, what, count - int(missing.sum()), of)
    if isinstance(values, np.ndarray) and values.dtype.kind in "mSV":
        raise InvalidInputError(f"invalid field {name!r}: no field holds the dtype {values.dtype}")

    if isinstance(values, np.ndarray) and _is_numeric(values):
        field_type, dtype = _KINDS[values.dtype.kind]
        cells = np.zeros(count, dtype)
        cells[~missing] = values
        if field_type == "timestamp":
            missing = missing | np.isnat(cells)
        return FieldColumn(name, field_type, cells, missing)

    # `tolist` would turn a time that Python has no datetime for into an int.
    has_times = isinstance(values, np.ndarray) and values.dtype.kind == "M"
    objects = list(np.asarray(values)) if has_times else as_list(values)
    field_type_of_most = _prevailing_type(objects)
    if missing.any():
        remaining = iter(objects)
        objects = [None if is_missing else next(remaining) for is_missing in missing.tolist()]
    return FieldColumn(name, field_type_of_most, objects)


def _without_missing(items: Any) -> tuple[NDArray[np.bool_] | None, Any]:
    """Which values are missing, and the others. NumPy alone would turn integers into floats."""
    if isinstance(items, np.ma.MaskedArray) and items.ndim == 1:
        return np.ma.getmaskarray(items), items.compressed()
    if hasattr(type(items), "isna") and column_names(items) is None:
        missing = np.asarray(items.isna(), np.bool_)
        return missing, items.dropna() if missing.any() else items
    return None, items


def _is_numeric(values: NDArray[Any]) -> bool:
    """Whether all of an array can be passed as eight-byte numbers."""
    if values.ndim != 1 or values.dtype.kind not in _KINDS:
        return False
    if values.dtype.kind == "f" and len(values) == 0:
        # pandas gives this dtype to any column without a value, so it says nothing.
        return False
    if values.dtype.kind == "M":
        return _has_datetimes(values)
    return values.dtype.kind != "u" or bool(values.max(initial=0) < 1 << 63)


def _has_datetimes(times: NDArray[Any] | np.datetime64) -> bool:
    """Whether all of these times are NaT, or in the years that Python's datetime can hold."""
    years = times.astype("datetime64[Y]")
    return not np.any((years < np.datetime64("0001")) | (years > np.datetime64("9999")))


def _prevailing_type(values: list[Any]) -> str | None:
    """The type that most values have. The first alone could mislead: `[10, 9.99]`."""
    votes: Counter[str | None] = Counter()
    for value_class, count in Counter(map(type, values)).items():
        votes[_type_of(value_class)] += count
    del votes[None]
    if "float" in votes:
        votes["float"] += votes.pop("int", 0)
    return max(votes, key=votes.__getitem__, default=None)


def _type_of(value_class: type) -> str | None:
    if issubclass(value_class, np.timedelta64):
        return None
    return next((name for name, classes in _CLASSES if issubclass(value_class, classes)), None)
