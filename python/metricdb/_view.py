"""Reading and searching a collection."""

import operator
import sys
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InvalidInputError, NotFoundError
from ._objects import CODECS, as_rows
from ._results import BatchHits, CollectionInfo, Hit, Hits, Pairs, Record, Stats

Key: TypeAlias = str | bytes | SupportsIndex
Filter: TypeAlias = Callable[[Any, Any], object]
_Table = TypeVar("_Table", BatchHits, Pairs)

DEFAULT_K = 10


def non_negative(number: SupportsIndex, name: str) -> int:
    """A count or a size that the native module can hold."""
    whole = operator.index(number)
    if whole < 0:
        raise InvalidInputError(f"{name} must be zero or more, not {whole}")
    return min(whole, sys.maxsize)


def _limit(k: SupportsIndex | None, radius: float | None) -> int | None:
    if k is None:
        return DEFAULT_K if radius is None else None
    return non_negative(k, "k")


def _column(name: str, cells: bytearray | list[Any]) -> NDArray[Any]:
    if isinstance(cells, list):
        return np.fromiter(cells, object, len(cells))
    return np.frombuffer(cells, np.float64 if name == "distance" else np.int64)


def _table(kind: type[_Table], names: list[str], found: "_native.Table") -> _Table:
    columns, counts = found
    table = kind((name, _column(name, cells)) for name, cells in zip(names, columns, strict=True))
    table.stats = Stats(*counts)
    return table


class View:
    """A collection to read and search. `Snapshot.view` gives one that never changes.

    Like a dict it has `len`, `in` and `[]`, and iterates over its keys in the order of insertion.
    Every search returns exactly what a linear scan would.
    """

    def __init__(
        self, name: str, handle: _native.Collection, snapshot: _native.Snapshot | None = None
    ) -> None:
        self._name = name
        self._handle = handle
        self._codec = CODECS[handle.kind]
        self._snapshot = snapshot

    def _scope(self) -> "_native.Scope":
        return self._snapshot

    @property
    def name(self) -> str:
        """The collection's name."""
        return self._name

    def info(self) -> CollectionInfo:
        """Describes the collection."""
        return CollectionInfo(**self._handle.info(self._scope()))

    def get(self, key: Key) -> Record | None:
        """The record with this key, or None."""
        row = self._handle.record(self._scope(), key)
        return None if row is None else self._record(*row)

    def records(self) -> Iterator[Record]:
        """All records as they are now, in the order of insertion."""
        return self._read_records(self._handle.records(self._scope(), None))

    def range(self, start: Key | None = None, stop: Key | None = None) -> Iterator[Record]:
        """The records with start <= key < stop, in the order of the keys' bytes."""
        return self._read_records(self._handle.records(self._scope(), (start, stop)))

    def search(
        self,
        query: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        filter: Filter | None = None,
        scan: bool = False,
    ) -> Hits:
        """The records nearest to `query`.

        Args:
            k: The most hits to return. With neither `k` nor `radius`, it is 10.
            radius: The greatest distance to return, inclusive.
            filter: Takes a key and a value, and says whether the record counts. It runs during
                the search, so there are `k` hits whenever `k` records pass.
            scan: Measures every record instead of using the index.
        """
        return self._search(
            self._codec.pack(query), False, (_limit(k, radius), radius, filter, scan)
        )

    def search_like(
        self,
        key: Key,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        filter: Filter | None = None,
        scan: bool = False,
    ) -> Hits:
        """Like `search`, around the record with this key, which is left out."""
        return self._search(key, True, (_limit(k, radius), radius, filter, scan))

    def count(
        self, query: Any, radius: float, *, filter: Filter | None = None, scan: bool = False
    ) -> int:
        """The number of records within `radius` of `query`."""
        criteria = (None, radius, filter, scan)
        return self._handle.count(self._scope(), self._codec.pack(query), criteria)

    def search_batch(
        self,
        queries: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        filter: Filter | None = None,
        scan: bool = False,
        threads: int | None = None,
    ) -> BatchHits:
        """Like `search` for each of `queries`, but faster, and with the hits in flat arrays.

        Args:
            threads: The most threads to use. By default there is one for each core, or just one
                if the metric or a filter is Python code.
        """
        found = self._handle.search_batch(
            self._scope(),
            self._codec.pack_rows(as_rows(queries, "queries")),
            (_limit(k, radius), radius, filter, scan),
            self._threads(threads, filter),
        )
        return _table(BatchHits, ["query", "key", "distance", "value"], found)

    def join(
        self,
        radius: float,
        other: "View | None" = None,
        *,
        scan: bool = False,
        threads: int | None = None,
    ) -> Pairs:
        """Every pair of records within `radius`: each pair here once, or one here and one in
        `other`. `scan` and `threads` are as in `search_batch`."""
        if other is not None and not isinstance(other, View):
            raise TypeError(f"expected a collection to join with, not {type(other).__name__}")
        right = None if other is None else (other._handle, other._scope())
        found = self._handle.join(self._scope(), right, (radius, scan, self._threads(threads)))
        return _table(Pairs, ["left", "right", "distance"], found)

    def groups(
        self, radius: float, *, scan: bool = False, threads: int | None = None
    ) -> list[list[Any]]:
        """The keys of each set of two or more records that chains of near pairs connect."""
        return self._handle.groups(self._scope(), (radius, scan, self._threads(threads)))

    def __len__(self) -> int:
        return self._handle.len(self._scope())

    def __contains__(self, key: Key) -> bool:
        return self._handle.contains(self._scope(), key)

    def __getitem__(self, key: Key) -> Record:
        record = self.get(key)
        if record is None:
            raise NotFoundError(f"there is no record with the key {key!r}")
        return record

    def __iter__(self) -> Iterator[Any]:
        return (record.key for record in self.records())

    # Without this, reversed() would look up the keys len - 1 down to 0.
    __reversed__ = None

    def __repr__(self) -> str:
        return f"<metricdb.{type(self).__name__} {self._name!r}>"

    def _search(self, query: Any, by_key: bool, criteria: "_native.Criteria") -> Hits:
        rows, counts = self._handle.search(self._scope(), query, by_key, criteria)
        # Hit(*row) would run Python code for each hit.
        hits = Hits(map(tuple.__new__, repeat(Hit), rows))
        hits._counts = counts
        return hits

    def _threads(self, threads: int | None, filter: Filter | None = None) -> int:
        if threads is not None:
            return non_negative(threads, "threads")
        # Threads that call Python would only fight over the GIL. Zero is one for each core.
        return 1 if filter is not None or self._handle.calls_python else 0

    def _record(self, key: Any, item: Any, value: Any) -> Record:
        return Record(key, self._codec.unpack(item), value)

    def _read_records(self, cursor: _native.Cursor) -> Iterator[Record]:
        while rows := cursor.fetch(self._handle):
            for row in rows:
                yield self._record(*row)
