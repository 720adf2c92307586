"""Searching a collection."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, SupportsIndex

from . import _native
from ._arguments import Filter, Key, non_negative, optional_size
from ._progress import Progress, Reporter, reporting
from ._reader import Among, Params, Reader, restriction
from ._results import BatchHits, Hit, Hits, Pairs
from ._rows import OnBadRow, as_list, parallel_column, report_skipped, require_order, skips_rows


class BatchSettings(NamedTuple):
    """How the native module is to run a batch."""

    radii: list[float] | None
    threads: int
    skips: bool
    reporter: Reporter | None


class JoinSettings(NamedTuple):
    """How the native module is to run a join."""

    radius: float
    k: int | None
    objects: bool
    scan: bool
    threads: int
    reporter: Reporter | None


class View(Reader):
    """A collection to read and search. `Snapshot.view` gives one that never changes.

    Like a dict it has `len`, `in` and `[]`, and iterates over its keys in the order of insertion.
    Every search returns exactly what a linear scan would. Wherever a method takes `where`, `params`
    and `among`, it works as it would on that `subset`.
    """

    def subset(
        self, where: str | None = None, params: Params = None, *, among: Among = None
    ) -> "View":
        """A view of only some of the records. It sees the same commits as this one.

        Args:
            where: A condition on the fields, as in SQL: `"year >= ? and 'news' in tags"`.
            params: A value for each `?` in `where`.
            among: The keys of the records that count. Those that no record has are ignored.
        """
        added = restriction(where, params, among)
        binding = self._binding._replace(restrictions=(*self._binding.restrictions, added))
        return View(self._session, binding, self._handle.subset(added), self._fixed_scope)

    def search(
        self,
        query: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
    ) -> Hits:
        """The records nearest to `query`. There are `k` hits whenever `k` records count.

        Args:
            k: The most hits to return. With neither `k` nor `radius`, it is 10.
            radius: The greatest distance to return, inclusive.
            filter: Takes a key and a value, and says whether the record counts. `where` and
                `among` are much faster.
            objects: Gives each hit its `object`.
            scan: Measures every record instead of using the index.
        """
        criteria = (optional_size(k, "k"), radius, filter, scan, objects)
        handle = self._narrowed(where, params, among)
        return self._search(handle, self._codec.pack(query), False, criteria)

    def search_like(
        self,
        key: Key,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
    ) -> Hits:
        """Like `search`, around the record with this key, which is left out and need not match."""
        criteria = (optional_size(k, "k"), radius, filter, scan, objects)
        return self._search(self._narrowed(where, params, among), key, True, criteria)

    def count(
        self,
        query: Any,
        radius: float,
        *,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        scan: bool = False,
    ) -> int:
        """The number of records within `radius` of `query`."""
        handle, criteria = self._narrowed(where, params, among), (None, radius, filter, scan, False)
        return handle.count(self._scope(), self._codec.pack(query), criteria)

    def nearest_first(
        self,
        query: Any,
        *,
        radius: float | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
    ) -> Iterator[Hit]:
        """The records as they are now, nearest first. It searches only as far as it is read."""
        criteria = (None, radius, filter, scan, objects)
        handle = self._narrowed(where, params, among)
        hits = self._read(handle.nearest_first(self._scope(), self._codec.pack(query), criteria))
        return map(self._with_object, hits) if objects else hits

    def search_batch(
        self,
        queries: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | Iterable[float] | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        threads: int | None = None,
        on_bad_row: OnBadRow | None = None,
        progress: Progress = False,
    ) -> BatchHits:
        """Like `search` for each of `queries`, but faster, and with the hits in flat arrays.

        Args:
            radius: One for all the queries, or a list or array with one for each.
            threads: The most threads to use. By default there is one for each core, or just one
                if the metric or a filter is Python code.
            on_bad_row: If given, a query that would be refused has no hits instead, and this
                function gets a `BadRow` for it.
            progress: True for a progress bar, or a function of the work done and the work in all.
        """
        rows = self._codec.rows(queries, "queries")
        most, radii = optional_size(k, "k"), None
        common_radius: Any = radius
        if isinstance(radius, Iterable) and getattr(radius, "ndim", 1) > 0:
            require_order(queries, "queries")
            common_radius = None
            radii = as_list(parallel_column(radius, "radii", len(rows), "queries"))
        with reporting(progress, "search") as reporter:
            threads = self._threads(threads, filter)
            (columns, counts), fields, skipped = self._narrowed(where, params, among).search_batch(
                self._scope(),
                self._codec.pack_rows(rows, self._dimension),
                (most, common_radius, filter, scan, objects),
                BatchSettings(radii, threads, skips_rows(on_bad_row), reporter),
            )
        report_skipped(skipped, on_bad_row)
        hits = BatchHits._of(["query", "key", "distance", "value"], columns[:4], counts)
        if objects:
            hits["object"] = self._codec.unpack_column(columns[4])
        hits._stored_fields = fields
        return hits

    def join(
        self,
        radius: float | None = None,
        other: "View | None" = None,
        *,
        k: SupportsIndex | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        objects: bool = False,
        scan: bool = False,
        threads: int | None = None,
        progress: Progress = False,
    ) -> Pairs:
        """The pairs within `radius`: each pair here once, or one record here and one in `other`.

        `where`, `params` and `among` narrow this collection. To narrow `other`, pass a `subset`.

        Args:
            k: Pairs each record here with only its `k` nearest. Without `other`, these may be
                older or newer, so a pair can come in both orders.
            objects: Adds the arrays `left_object` and `right_object`.
        """
        if other is not None and not isinstance(other, View):
            raise TypeError(f"expected a collection to join with, not {type(other).__name__}")
        if radius is None and k is None:
            raise TypeError("a join needs a radius or k")
        right = None if other is None else (other._handle, other._scope())
        with reporting(progress, "join") as reporter:
            settings = JoinSettings(
                math.inf if radius is None else radius,
                optional_size(k, "k"),
                objects,
                scan,
                self._threads(threads),
                reporter,
            )
            handle = self._narrowed(where, params, among)
            columns, counts = handle.join(self._scope(), right, settings)
        pairs = Pairs._of(["left", "right", "distance"], columns[:3], counts)
        if objects:
            pairs["left_object"], pairs["right_object"] = map(
                self._codec.unpack_column, columns[3:]
            )
        return pairs

    def groups(
        self,
        radius: float,
        *,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        scan: bool = False,
        threads: int | None = None,
        progress: Progress = False,
    ) -> list[list[Any]]:
        """The keys of each set of two or more records that chains of near pairs connect."""
        with reporting(progress, "groups") as reporter:
            settings = JoinSettings(radius, None, False, scan, self._threads(threads), reporter)
            return self._narrowed(where, params, among).groups(self._scope(), settings)

    def _search(
        self, handle: _native.Collection, query: Any, by_key: bool, criteria: "_native.Criteria"
    ) -> Hits:
        found, counts = handle.search(self._scope(), query, by_key, criteria)
        hits = Hits(map(self._with_object, found) if criteria[-1] else found)
        hits._counts = counts
        return hits

    def _with_object(self, hit: Hit) -> Hit:
        hit.object = self._codec.unpack(hit.object)
        return hit

    def _threads(self, threads: int | None, filter: Filter | None = None) -> int:
        if threads is not None:
            return non_negative(threads, "threads")
        # Threads that call Python would only fight over the GIL. Zero is one for each core.
        return 1 if filter is not None or self._handle.calls_python else 0
