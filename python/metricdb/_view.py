"""Searching a collection."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, SupportsIndex

from . import _native
from ._arguments import Filter, Key, non_negative, optional_size
from ._arrow import is_arrow
from ._objects import CODECS, Codec, Packed
from ._progress import Progress, reporting
from ._reader import Among, Params, Reader, restriction
from ._results import BatchHits, Counts, Explanation, Hit, Hits, Pairs, PathEstimate, stats_of
from ._rows import OnBadRow, as_list, parallel_column, report_skipped, require_order, skips_rows
from ._settings import (
    BatchSettings,
    JoinSettings,
    criteria_of,
    field_names,
    required_radius,
    searching,
    time_limit,
)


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
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        timeout: float | None = None,
    ) -> Hits:
        """The records nearest to `query`. There are `k` hits whenever `k` records count.

        Args:
            k: The most hits to return. With neither `k` nor a threshold, it is 10.
            radius: The greatest distance to return, inclusive.
            min_similarity: The least `similarity` to return, from 0 to 1 and inclusive.
            on: A text field with an index, which measures in place of the objects.
            per: A field, for each value of which only the nearest record counts.
            filter: Takes a key and a value, and says whether the record counts. `where` and
                `among` are much faster.
            objects: Gives each hit its `object`.
            scan: Measures every record instead of using the index.
            timeout: The seconds after which the search stops with `metricdb.TimeoutError`.
        """
        criteria = criteria_of(k, radius, min_similarity, filter, scan, timeout, objects)
        handle = searching(self._narrowed(where, params, among), on, per)
        return self._search(handle, self._query_codec(handle).pack(query), False, criteria)

    def search_like(
        self,
        key: Key,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        timeout: float | None = None,
    ) -> Hits:
        """Like `search`, around the record with this key, which is left out and need not match."""
        criteria = criteria_of(k, radius, min_similarity, filter, scan, timeout, objects)
        return self._search(
            searching(self._narrowed(where, params, among), on, per), key, True, criteria
        )

    def search_hybrid(
        self,
        query: Any,
        texts: Mapping[str, str],
        k: SupportsIndex | None = None,
        *,
        depth: SupportsIndex | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        timeout: float | None = None,
    ) -> Hits:
        """Searches by an object and by texts in one commit, and fuses the ranks.

        A record's distance is minus the sum of 1 / (60 + rank) over the queries that found it.

        Args:
            query: An object, or None to search by the texts alone.
            texts: A query for each of some fields that have an index.
            depth: How many records each query finds. By default 100, or `k` if that is greater.
            per: As in `search`. It applies after the fusion.
        """
        criteria = criteria_of(k, None, None, filter, scan, timeout, objects)
        handle = searching(self._narrowed(where, params, among), None, per)
        packed, depth = (
            None if query is None else self._codec.pack(query),
            optional_size(depth, "depth"),
        )
        found = handle.search_hybrid(self._scope(), packed, list(texts.items()), depth, criteria)
        return self._hits(*found, objects)

    def explain(
        self,
        query: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | None = None,
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        timeout: float | None = None,
    ) -> Explanation:
        """Runs `search`, and returns the access paths that were weighed in place of the hits."""
        criteria = criteria_of(k, radius, min_similarity, filter, scan, timeout, objects)
        handle = searching(self._narrowed(where, params, among), on, per)
        paths, counts, table = handle.explain(
            self._scope(), self._query_codec(handle).pack(query), criteria
        )
        estimates = [PathEstimate(*path) for path in paths]
        return Explanation(estimates=estimates, stats=stats_of(counts), _table=table)

    def count(
        self,
        query: Any,
        radius: float | None = None,
        *,
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        scan: bool = False,
        timeout: float | None = None,
    ) -> int:
        """The number of records within `radius` of `query`, or with `min_similarity`."""
        radius = required_radius("a count", radius, min_similarity)
        criteria = criteria_of(None, radius, min_similarity, filter, scan, timeout, False)
        handle = searching(self._narrowed(where, params, among), on, per)
        return handle.count(self._scope(), self._query_codec(handle).pack(query), criteria)

    def nearest_first(
        self,
        query: Any,
        *,
        radius: float | None = None,
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        timeout: float | None = None,
    ) -> Iterator[Hit]:
        """The records as they are now, nearest first. It searches only as far as it is read."""
        criteria = criteria_of(None, radius, min_similarity, filter, scan, timeout, objects)
        handle = searching(self._narrowed(where, params, among), on, per)
        hits = self._read(
            handle.nearest_first(self._scope(), self._query_codec(handle).pack(query), criteria)
        )
        return map(self._with_object, hits) if objects else hits

    def search_batch(
        self,
        queries: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | Iterable[float] | None = None,
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        threads: int | None = None,
        on_bad_row: OnBadRow | None = None,
        timeout: float | None = None,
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
        criteria = criteria_of(k, radius, min_similarity, filter, scan, timeout, objects)
        handle = searching(self._narrowed(where, params, among), on, per)
        packed, common, settings = self._batch(handle, queries, criteria, threads, on_bad_row)
        with reporting(progress, "search") as reporter:
            found, skipped = handle.search_batch(
                self._scope(), packed, common, settings._replace(reporter=reporter)
            )
        report_skipped(skipped, on_bad_row)
        return self._batch_hits(found)

    def iter_batch(
        self,
        queries: Any,
        k: SupportsIndex | None = None,
        *,
        radius: float | Iterable[float] | None = None,
        min_similarity: float | None = None,
        on: str | None = None,
        per: str | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        filter: Filter | None = None,
        objects: bool = False,
        scan: bool = False,
        threads: int | None = None,
        on_bad_row: OnBadRow | None = None,
        timeout: float | None = None,
    ) -> Iterator[BatchHits]:
        """What `search_batch` would return now, in pieces of a few megabytes.

        A query's hits are never split, and a piece may be empty. Each gets the whole `timeout`.
        """
        criteria = criteria_of(k, radius, min_similarity, filter, scan, timeout, objects)
        handle = searching(self._narrowed(where, params, among), on, per)
        arguments = self._batch(handle, queries, criteria, threads, on_bad_row)
        cursor, skipped = handle.iter_batch(self._scope(), *arguments)
        report_skipped(skipped, on_bad_row)
        return map(self._batch_hits, self._read(cursor, 1))

    def join(
        self,
        radius: float | None = None,
        other: "View | None" = None,
        *,
        min_similarity: float | None = None,
        k: SupportsIndex | None = None,
        on: str | None = None,
        same: str | Iterable[str] | None = None,
        one_to_one: bool = False,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        objects: bool = False,
        fields: bool = False,
        scan: bool = False,
        threads: int | None = None,
        timeout: float | None = None,
        progress: Progress = False,
    ) -> Pairs:
        """The pairs within `radius`: each pair here once, or one record here and one in `other`.

        `where`, `params` and `among` narrow this collection. To narrow `other`, pass a `subset`.

        Args:
            min_similarity: Keeps the pairs that are at least this alike, from 0 to 1.
            k: Pairs each record here with only its `k` nearest. Without `other`, these may be
                older or newer, so a pair can come in both orders.
            on: A text field with an index on both sides, which measures in place of the objects.
            same: Keeps the pairs that are equal in these fields. A missing field equals nothing.
            one_to_one: Takes pairs from the nearest on, and skips those with a side that is taken.
                It needs `other`, but no threshold.
            objects: Adds the arrays `left_object` and `right_object`.
            fields: Adds `left_value`, `left_NAME` for each field, and the same for `right`. A name
                that is taken gets underscores at its end.
        """
        right, reach = self._right_side(other, on, radius, min_similarity, k, same, one_to_one)
        with reporting(progress, "join") as reporter:
            how = objects, fields, scan, self._threads(threads), time_limit(timeout), reporter
            settings = JoinSettings(*(reach + how))
            handle = searching(self._narrowed(where, params, among), on)
            return self._pairs(handle.join(self._scope(), right, settings))

    def iter_join(
        self,
        radius: float | None = None,
        other: "View | None" = None,
        *,
        min_similarity: float | None = None,
        k: SupportsIndex | None = None,
        on: str | None = None,
        same: str | Iterable[str] | None = None,
        one_to_one: bool = False,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        objects: bool = False,
        fields: bool = False,
        scan: bool = False,
        threads: int | None = None,
        timeout: float | None = None,
    ) -> Iterator[Pairs]:
        """What `join` would return now, in pieces of a few megabytes.

        A piece may be empty. Each gets the whole `timeout`.
        """
        right, reach = self._right_side(other, on, radius, min_similarity, k, same, one_to_one)
        how = objects, fields, scan, self._threads(threads), time_limit(timeout)
        settings = JoinSettings(*(reach + how))
        cursor = searching(self._narrowed(where, params, among), on).iter_join(
            self._scope(), right, settings
        )
        return map(self._pairs, self._read(cursor, 1))

    def groups(
        self,
        radius: float | None = None,
        *,
        min_similarity: float | None = None,
        on: str | None = None,
        same: str | Iterable[str] | None = None,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        scan: bool = False,
        threads: int | None = None,
        timeout: float | None = None,
        progress: Progress = False,
    ) -> list[list[Any]]:
        """The keys of each set of two or more records that chains of near pairs connect."""
        radius = required_radius("finding groups", radius, min_similarity)
        reach = radius, min_similarity, None, field_names(same), False
        with reporting(progress, "groups") as reporter:
            how = False, False, scan, self._threads(threads), time_limit(timeout), reporter
            settings = JoinSettings(*(reach + how))
            return searching(self._narrowed(where, params, among), on).groups(
                self._scope(), settings
            )

    def _query_codec(self, handle: _native.Collection) -> Codec:
        """A search on a field takes texts, whatever the collection's own objects are."""
        is_own = handle is self._handle or handle.kind == self._handle.kind
        return self._codec if is_own else CODECS[handle.kind]

    def _search(
        self, handle: _native.Collection, query: Any, by_key: bool, criteria: "_native.Criteria"
    ) -> Hits:
        return self._hits(*handle.search(self._scope(), query, by_key, criteria), criteria[-1])

    def _hits(self, found: list[Hit], counts: Counts, objects: bool) -> Hits:
        hits = Hits(map(self._with_object, found) if objects else found)
        hits._counts = counts
        return hits

    def _batch(
        self,
        handle: _native.Collection,
        queries: Any,
        criteria: Any,
        threads: int | None,
        on_bad_row: OnBadRow | None,
    ) -> tuple[Packed, "_native.Criteria", BatchSettings]:
        """The native module's arguments. A radius for each query moves from the criteria."""
        rows, radii = self._query_codec(handle).rows(queries, "queries"), None
        k, radius, min_similarity, filter, scan, timeout, objects = criteria
        if is_arrow(radius) or (isinstance(radius, Iterable) and getattr(radius, "ndim", 1) > 0):
            require_order(queries, "queries")
            radius, radii = None, as_list(parallel_column(radius, "radii", len(rows), "queries"))
        settings = BatchSettings(radii, self._threads(threads, filter), skips_rows(on_bad_row))
        packed = self._query_codec(handle).pack_rows(rows, self._dimension)
        return packed, (k, radius, min_similarity, filter, scan, timeout, objects), settings

    def _batch_hits(self, found: "_native.BatchColumns") -> BatchHits:
        ((*columns, similarity), counts), fields = found
        hits = BatchHits._of(["query", "key", "distance", "value"], columns[:4], counts, similarity)
        if len(columns) > 4:
            hits["object"] = self._codec.unpack_column(columns[4])
        hits._stored_fields = fields
        return hits

    @staticmethod
    def _right_side(
        other: "View | None",
        on: str | None,
        radius: float | None,
        min_similarity: float | None,
        k: SupportsIndex | None,
        same: str | Iterable[str] | None,
        one_to_one: bool,
    ) -> tuple["_native.Right", tuple[float, float | None, int | None, list[str], bool]]:
        """A join's other side, and the settings that say which pairs count."""
        if other is not None and not isinstance(other, View):
            raise TypeError(f"expected a collection to join with, not {type(other).__name__}")
        if radius is None and min_similarity is None and k is None and not one_to_one:
            raise TypeError("a join needs a radius or k, or min_similarity")
        right = None if other is None else (searching(other._handle, on), other._scope())
        radius = math.inf if radius is None else radius
        return right, (
            radius,
            min_similarity,
            optional_size(k, "k"),
            field_names(same),
            one_to_one,
        )

    def _pairs(self, found: "_native.JoinColumns") -> Pairs:
        ((*columns, similarity), counts), sides = found
        pairs = Pairs._of(["left", "right", "distance"], columns[:3], counts, similarity)
        for name, column in zip(["left_object", "right_object"], columns[3:], strict=False):
            pairs[name] = self._codec.unpack_column(column)
        for side, (values, fields) in zip(["left", "right"], sides, strict=False):
            pairs._add_side(side, values, fields)
        return pairs

    def _with_object(self, hit: Hit) -> Hit:
        hit.object = self._codec.unpack(hit.object)
        return hit

    def _threads(self, threads: int | None, filter: Filter | None = None) -> int:
        if threads is not None:
            return non_negative(threads, "threads")
        # Threads that call Python would only fight over the GIL. Zero is one for each core.
        return 1 if filter is not None or self._handle.calls_python else 0
