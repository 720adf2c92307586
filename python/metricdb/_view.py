"""Reading and searching a collection."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self, SupportsIndex

from . import _native
from ._arguments import Filter, Key, limit, non_negative
from ._errors import NotFoundError
from ._objects import CODECS
from ._progress import Progress, Reporter, reporting
from ._results import BatchHits, CollectionInfo, Hit, Hits, Pairs, Record
from ._rows import OnBadRow, report_skipped
from ._session import Session


class Binding(NamedTuple):
    """The arguments with which a collection was opened."""

    name: str
    metric: object
    key_type: type
    value_type: type


class JoinSettings(NamedTuple):
    """How the native module is to run a join."""

    radius: float
    scan: bool
    threads: int
    reporter: Reporter | None


def _unpickle(reopen: Callable[[], Any], binding: Binding) -> Any:
    name, metric, key_type, value_type = binding
    return reopen().collection(name, metric, key_type=key_type, value_type=value_type)


class View:
    """A collection to read and search. `Snapshot.view` gives one that never changes.

    Like a dict it has `len`, `in` and `[]`, and iterates over its keys in the order of insertion.
    Every search returns exactly what a linear scan would.
    """

    def __init__(
        self,
        session: Session,
        binding: Binding,
        handle: _native.Collection,
        snapshot: _native.Snapshot | None = None,
    ) -> None:
        self._session = session
        self._binding = binding
        self._handle = handle
        self._codec = CODECS[handle.kind]
        self._snapshot = snapshot

    @property
    def name(self) -> str:
        """The collection's name."""
        return self._binding.name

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
            self._codec.pack(query), False, (limit(k, radius), radius, filter, scan)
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
        return self._search(key, True, (limit(k, radius), radius, filter, scan))

    def count(
        self, query: Any, radius: float, *, filter: Filter | None = None, scan: bool = False
    ) -> int:
        """The number of records within `radius` of `query`."""
        criteria = (None, radius, filter, scan)
        return self._handle.count(self._scope(), self._codec.pack(query), criteria)

    def nearest_first(
        self,
        query: Any,
        *,
        radius: float | None = None,
        filter: Filter | None = None,
        scan: bool = False,
    ) -> Iterator[Hit]:
        """The records as they are now, nearest first. It searches only as far as it is read."""
        criteria = (None, radius, filter, scan)
        cursor = self._handle.nearest_first(self._scope(), self._codec.pack(query), criteria)
        return self._read(cursor)

    def search_batch(
        self,
        queries: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        filter: Filter | None = None,
        scan: bool = False,
        threads: int | None = None,
        on_bad_row: OnBadRow | None = None,
        progress: Progress = False,
    ) -> BatchHits:
        """Like `search` for each of `queries`, but faster, and with the hits in flat arrays.

        Args:
            threads: The most threads to use. By default there is one for each core, or just one
                if the metric or a filter is Python code.
            on_bad_row: If given, a query that would be refused has no hits instead, and this
                function gets a `BadRow` for it.
            progress: True for a progress bar, or a function of the work done and the work in all.
        """
        rows = self._codec.rows(queries, "queries")
        with reporting(progress, "search") as reporter:
            (columns, counts), skipped = self._handle.search_batch(
                self._scope(),
                self._codec.pack_rows(rows, self._dimension),
                (limit(k, radius), radius, filter, scan),
                (self._threads(threads, filter), on_bad_row is not None, reporter),
            )
        report_skipped(skipped, on_bad_row)
        names = ["query", "key", "distance", "value"]
        return BatchHits._of(dict(zip(names, columns, strict=True)), counts)

    def join(
        self,
        radius: float,
        other: "View | None" = None,
        *,
        scan: bool = False,
        threads: int | None = None,
        progress: Progress = False,
    ) -> Pairs:
        """Every pair of records within `radius`: each pair here once, or one here and one in
        `other`. `scan`, `threads` and `progress` are as in `search_batch`."""
        if other is not None and not isinstance(other, View):
            raise TypeError(f"expected a collection to join with, not {type(other).__name__}")
        right = None if other is None else (other._handle, other._scope())
        with reporting(progress, "join") as reporter:
            settings = JoinSettings(radius, scan, self._threads(threads), reporter)
            columns, counts = self._handle.join(self._scope(), right, settings)
        return Pairs._of(dict(zip(["left", "right", "distance"], columns, strict=True)), counts)

    def groups(
        self,
        radius: float,
        *,
        scan: bool = False,
        threads: int | None = None,
        progress: Progress = False,
    ) -> list[list[Any]]:
        """The keys of each set of two or more records that chains of near pairs connect."""
        with reporting(progress, "groups") as reporter:
            settings = JoinSettings(radius, scan, self._threads(threads), reporter)
            return self._handle.groups(self._scope(), settings)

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
        return f"<metricdb.{type(self).__name__} {self.name!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._snapshot is not None:
            raise TypeError("a snapshot's view cannot be pickled; pickle the collection")
        return _unpickle, (self._session.reopener(), self._binding)

    def __copy__(self) -> Self:
        return type(self)(self._session, self._binding, self._handle, self._snapshot)

    def _scope(self) -> "_native.Scope":
        return self._snapshot or self._session.writer.thread.transaction

    def _dimension(self) -> int | None:
        return self.info().dimension

    def _search(self, query: Any, by_key: bool, criteria: "_native.Criteria") -> Hits:
        found, counts = self._handle.search(self._scope(), query, by_key, criteria)
        hits = Hits(found)
        hits._counts = counts
        return hits

    def _threads(self, threads: int | None, filter: Filter | None = None) -> int:
        if threads is not None:
            return non_negative(threads, "threads")
        # Threads that call Python would only fight over the GIL. Zero is one for each core.
        return 1 if filter is not None or self._handle.calls_python else 0

    def _record(self, key: Any, item: Any, value: Any) -> Record:
        return Record(key, self._codec.unpack(item), value)

    def _read(self, cursor: _native.Cursor) -> Iterator[Any]:
        while items := cursor.fetch(self._handle):
            yield from items

    def _read_records(self, cursor: _native.Cursor) -> Iterator[Record]:
        return (self._record(*row) for row in self._read(cursor))
