"""What calls return."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._fields import to_array


class _HasFields:
    """Gives a result its `fields`, which are converted when they are first read."""

    _stored_fields: Any = None
    """None, a dict, or an object of the native module."""

    @property
    def fields(self) -> dict[str, Any]:
        """The fields by name. One that is missing is left out."""
        stored = self._stored_fields
        if isinstance(stored, dict):
            return stored
        fields = self._stored_fields = {} if stored is None else self._convert_fields(stored)
        return fields

    def _convert_fields(self, stored: Any) -> dict[str, Any]:
        return dict(stored.to_dict())

    def __getstate__(self) -> dict[str, Any]:
        if self._stored_fields is None:
            return vars(self)
        return vars(self) | {"_stored_fields": self.fields}


class _TupleWithAttributes(_HasFields):
    """Comes before a named tuple among the bases, so that a changed copy keeps the attributes."""

    def __init_subclass__(cls) -> None:
        # Readers such as `inspect.get_annotations` do not look at a class's bases.
        cls.__annotations__ = cls.__bases__[-1].__annotations__

    def _replace(self, **changes: Any) -> Self:
        copy: Self = super()._replace(**changes)  # type: ignore[misc]
        vars(copy).update(vars(self))
        return copy

    __replace__ = _replace


class _HitItems(NamedTuple):
    key: Any
    distance: float
    value: Any


class Hit(_TupleWithAttributes, _HitItems):
    """A record that a search found. The key and value have the collection's chosen types.

    It is a tuple of the key, the distance and the value. The rest are attributes only.
    """

    object: Any = None
    """The record's object, if the search asked for `objects`."""
    similarity: float | None = None
    """How alike the record and the query are, where 1 is equal, if the metric has such a score."""


class _RecordItems(NamedTuple):
    key: Any
    object: Any
    value: Any


class Record(_TupleWithAttributes, _RecordItems):
    """A tuple of a key, its object and its value. `fields` is an attribute only."""


@dataclass(frozen=True)
class Stats:
    """What searching cost: distances computed, sketch bounds evaluated and pages visited."""

    queries: int
    distances: int
    sketches: int
    pages: int

    @property
    def paths(self) -> tuple[str, ...]:
        """The access paths taken: lists, clusters, heads, tree, selection, partition or scan."""
        return tuple(vars(self).get("_paths", ()))

    def __repr__(self) -> str:
        shown = asdict(self) | {"paths": self.paths}
        return f"Stats({', '.join(f'{name}={value}' for name, value in shown.items())})"


Counts: TypeAlias = tuple[int, int, int, int, list[str]]


def stats_of(counts: Counts) -> Stats:
    """The statistics that the native module returned."""
    stats = Stats(*counts[:4])
    vars(stats)["_paths"] = counts[4]
    return stats


class PathEstimate(NamedTuple):
    """An access path that was weighed. The cost serves only to compare paths."""

    path: str
    nanoseconds: float | None
    verdict: str
    """One of "chosen", "costlier", "gave-up" and "unable"."""


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """Why a search went the way that it did. It prints as a table."""

    estimates: list[PathEstimate]
    stats: Stats
    _table: str = field(repr=False)

    @property
    def choice(self) -> str | None:
        """The path that gave the answer, or None if there was nothing to look for."""
        return next((each.path for each in self.estimates if each.verdict == "chosen"), None)

    def __str__(self) -> str:
        return self._table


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
    _similarity: NDArray[np.float64] | None = None

    @classmethod
    def _of(
        cls, names: list[str], columns: list[Any], counts: Counts, similarity: bytearray | None
    ) -> Self:
        table = cls(zip(names, map(_column, names, columns), strict=True))
        table.stats = stats_of(counts)
        if similarity is not None:
            table._similarity = np.frombuffer(similarity, np.float64)
        return table

    @property
    def distance(self) -> NDArray[np.float64]:
        """Each row's distance."""
        return self["distance"]

    @property
    def similarity(self) -> NDArray[np.float64]:
        """Each row's similarity, under a metric that has one. It is not among the dict's items."""
        if self._similarity is None:
            raise AttributeError("this metric has no similarity")
        return self._similarity

    def _requested(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise AttributeError(f"there is no {name!r} without objects=True")
        return self[name]


class BatchHits(_Columns, _HasFields):
    """The hits of many queries, as a dict of flat arrays with one row for each hit.

    Rows are in the order of the queries, then nearest first. `pandas.DataFrame` takes it as it is.
    `fields` is another such dict, with an array for each field of the collection.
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

    @property
    def object(self) -> NDArray[Any]:
        """Each hit's object, if the search asked for `objects`."""
        return self._requested("object")

    def _convert_fields(self, stored: Any) -> dict[str, Any]:
        return {name: to_array(field_type, cells) for name, field_type, cells in stored.columns()}


class Pairs(_Columns):
    """The result of a join, as a dict of flat arrays with one row for each pair.

    `pandas.DataFrame` takes it as it is.
    """

    @property
    def left(self) -> NDArray[Any]:
        """The key on the left. Within one collection and without `k`, that of the older record."""
        return self["left"]

    @property
    def right(self) -> NDArray[Any]:
        """The other key."""
        return self["right"]

    @property
    def left_object(self) -> NDArray[Any]:
        """The object on the left, if the join asked for `objects`."""
        return self._requested("left_object")

    @property
    def right_object(self) -> NDArray[Any]:
        """The other object."""
        return self._requested("right_object")

    def __getattr__(self, name: str) -> NDArray[Any]:
        """The arrays of `fields=True` are attributes too."""
        if name in self:
            return self[name]
        # A property that failed ends up here, and says why when it is asked again.
        missing: NDArray[Any] = super().__getattribute__(name)
        return missing

    def _add_side(self, side: str, values: Any, fields: list[tuple[str, str, list[Any]]]) -> None:
        arrays = [(name, to_array(field_type, cells)) for name, field_type, cells in fields]
        for name, array in [("value", _column("value", values)), *arrays]:
            free = f"{side}_{name}"
            while free in self:
                free += "_"
            self[free] = array


class FieldIndexInfo(NamedTuple):
    """The index on a text field, and how many records have the field."""

    metric: str
    analyzer: str | None
    kind: str
    records: int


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
    dtype: str | None = None
    """The type in which vectors are stored, or None if the objects are not vectors."""
    analyzer: str | None = None
    """The analyzer, with the steps that the metric adds by default."""
    fields: dict[str, str] = field(default_factory=dict)
    """Each field's type: "int", "float", "text", "bool", "timestamp" or "tags"."""
    metadata: dict[str, str] = field(default_factory=dict)
    """What `Collection.set_metadata` recorded."""
    field_indexes: dict[str, FieldIndexInfo] = field(default_factory=dict)
    """The index of each text field that has one."""

    def __post_init__(self) -> None:
        for name, index in self.field_indexes.items():
            self.field_indexes[name] = FieldIndexInfo(*index)

    layout: tuple[str, ...] = field(default=(), compare=False)
    """The structures that the index keeps, such as "lists". With none, searches scan."""
    cache_size: int | None = field(default=None, compare=False)
    """From `info(cache_size=True)`, the cache in bytes that would hold what searches read."""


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
