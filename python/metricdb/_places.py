"""Puts the latitude before the longitude, wherever names tell which is which."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from ._arrow import Table, from_arrow
from ._errors import InvalidInputError, warn
from ._rows import as_array, as_rows, column_names

_UNNAMED_TYPES = {list, tuple, np.ndarray}
_place_columns = functools.lru_cache(maxsize=32)(_native.place_columns)


def ordered_place(item: Any) -> Any:
    """One place. A dict, a named tuple or a frame's row is read by its names."""
    if type(item) in _UNNAMED_TYPES:
        return item
    item = getattr(item, "__geo_interface__", item)
    if isinstance(item, Mapping) and item.get("type") == "Point" and "coordinates" in item:
        return _native.latitude_first(list(item["coordinates"]))
    if hasattr(item, "_asdict"):
        named = item._asdict()
    elif isinstance(item, np.void) and item.dtype.names:
        named = {name: item[name] for name in item.dtype.names}
    elif hasattr(item, "keys"):
        named = item
    else:
        return item
    names = _coordinate_names(list(named.keys()))
    return item if names is None else [named[name] for name in names]


def ordered_places(items: Any) -> Any:
    """Many places. A frame, or a column of structs or pairs, is read by its names."""
    name, items = getattr(items, "name", None), from_arrow(items)
    if (names := column_names(items)) is not None and len(names) == 1:
        name, items = names[0], from_arrow(items[names[0]])
    if (names := column_names(items)) is not None:
        if (names := _coordinate_names(names)) is None:
            return items
        if isinstance(items, Table):
            return Table([(name, items[name]) for name in names], len(items)).matrix()
        return np.column_stack([as_array(items[name]) for name in names])
    if isinstance(name, str) and _native.has_longitude_first(name):
        rows: Any = as_rows(items, "places")
        return [
            row[::-1] if type(row) in _UNNAMED_TYPES or np.ma.isarray(row) else row for row in rows
        ]
    return items


def has_names(rows: Any) -> bool:
    """Whether any of these rows may name its coordinates."""
    return not _UNNAMED_TYPES.issuperset(map(type, rows))


def _coordinate_names(names: list[Any]) -> list[Any] | None:
    """The names of the latitude and the longitude, or None to go by position."""
    verdict, latitude, longitude = _place_columns(tuple(map(str, names)))
    if verdict == "named":
        return [names[latitude], names[longitude]]
    if verdict == "ambiguous":
        raise InvalidInputError(f"{names} name several places; select two columns")
    if verdict == "axes" and (latitude, longitude) == (1, 0) and len(names) == 2:
        warn(
            f"{names[0]!r} is read as the latitude and {names[1]!r} as the longitude, but maps "
            "have x as the longitude; name the columns lat and lon"
        )
    return None
