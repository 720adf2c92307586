"""What calls return."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray


class Hit(NamedTuple):
    """A record that a search found. The key and value have the collection's chosen types."""

    key: Any
    distance: float
    value: Any


new_hit = partial(tuple.__new__, Hit)
"""Makes a hit of a tuple. The native module calls it, since `Hit(...)` would run Python code."""


class Record(NamedTuple):
    """A key with its object and its value."""

    key: Any
    object: Any
    value: Any


@dataclass(frozen=True)
class Stats:
    """What searching cost: distances computed, sketch bounds evaluated and pages visited."""

    queries: int
    distances: int
    sketches: int
    pages: int
    paths: tuple[str, ...] = ()
    """Which ways the searches went, such as "lists", "clusters" or "scan"."""


Counts: TypeAlias = tuple[int, int, int, int, list[str]]


def stats_of(counts: Counts) -> Stats:
    """The statistics that the native module returned."""
    return Stats(*counts[:4], tuple(counts[4]))


class Hits(list[Hit]):
    """The hits of one query, nearest first, and oldest first where distances tie."""

    __slots__ = ("_counts",)
    _counts: Counts

    @property
    def stats(self) -> Stats:
        """What the search cost."""
        return stats_of(self._counts)


def _column(name: str, cells: bytearray | list[Any] | tuple[str | bytes, int]) -> NDArray[Any]:
    if isinstance(cells, bytearray):
        return np.frombuffer(cells, np.float64 if name == "distance" else np.int64)
    if isinstance(cells, list):
        return np.fromiter(cells, object, len(cells))
    cell, count = cells
    # An empty array of objects would not tell polars or Arrow the column's type.
    return np.full(count, cell, object) if count else np.empty(0, type(cell))


class _Columns(dict[str, NDArray[Any]]):
    stats: Stats
    """What the whole call cost."""

    @classmethod
    def _of(cls, columns: Mapping[str, Any], counts: Counts) -> Self:
        table = cls((name, _column(name, cells)) for name, cells in columns.items())
        table.stats = stats_of(counts)
        return table

    @property
    def distance(self) -> NDArray[np.float64]:
        """Each row's distance."""
        return self["distance"]


class BatchHits(_Columns):
    """The hits of many queries, as a dict of flat arrays with one row for each hit.

    Rows are in the order of the queries, then nearest first. `pandas.DataFrame` takes it as it is.
    """

    @property
    def query(self) -> NDArray[np.int64]:
        """The position of each hit's query."""
        return self["query"]

    @property
    def key(self) -> NDArray[Any]:
        """Each hit's key."""
        return self["key"]

    @property
    def value(self) -> NDArray[Any]:
        """Each hit's value."""
        return self["value"]


class Pairs(_Columns):
    """The result of a join, as a dict of flat arrays with one row for each pair.

    `pandas.DataFrame` takes it as it is.
    """

    @property
    def left(self) -> NDArray[Any]:
        """The key on the left. Within one collection, that of the older record."""
        return self["left"]

    @property
    def right(self) -> NDArray[Any]:
        """The other key."""
        return self["right"]


@dataclass(frozen=True, kw_only=True)
class CollectionInfo:
    """What the file records about a collection."""

    name: str
    metric: str
    custom_metric: bool
    dimension: int | None
    records: int
    index: str
    index_parameters: dict[str, str]
    normalize: bool
    fold_case: bool


@dataclass(frozen=True, kw_only=True)
class CheckReport:
    """What `Database.check` found. It is true if the file is sound."""

    problems: list[str]
    skipped: list[str]
    """What could not be checked: an index whose custom metric has not been opened, say."""
    pages: int
    records: int

    def __bool__(self) -> bool:
        return not self.problems
