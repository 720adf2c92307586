"""Reading the records of a collection, or of a part of it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, Self, SupportsIndex, TypeAlias

from . import _native
from ._arguments import Key, optional_size
from ._arrays import Arrays
from ._errors import InvalidInputError, NotFoundError
from ._fields import parameters
from ._metrics import takes_arrays
from ._objects import CODECS
from ._results import CollectionInfo, Record
from ._rows import as_column, as_list
from ._session import Session
from ._writer import OpenTransaction

Params: TypeAlias = Iterable[Any] | None
Among: TypeAlias = Iterable[Key] | None
Restriction: TypeAlias = tuple[str | None, list[Any], list[Any] | None]
"""The text of a condition, its parameters, and a list of keys."""

# As many as the first round of a nearest-first search finds, so that no fetch starts a round early.
_ITEMS_PER_FETCH = 16


class Binding(NamedTuple):
    """The arguments with which a collection was opened, and the subsets that were taken of it."""

    name: str
    metric: object
    key_type: type
    value_type: type
    restrictions: tuple[Restriction, ...] = ()


class Listing(NamedTuple):
    """Which records the native module is to list, and in what order."""

    bounds: tuple[Key | None, Key | None] | None
    order_by: str | None
    descending: bool
    limit: int | None
    objects: bool


def restriction(where: str | None, params: Params, among: Among) -> Restriction:
    """The arguments that narrow a call, in the form that the native module reads."""
    if where is None and params is not None:
        raise InvalidInputError("there are params but no where")
    if where is not None and not isinstance(where, str):
        raise TypeError(f"where is the text of a condition, not {type(where).__name__}")
    keys = None if among is None else list(as_list(as_column(among, "keys")))
    return where, parameters(params), keys


def _unpickle(reopen: Callable[[], Any], binding: Binding) -> Any:
    name, metric, key_type, value_type, restrictions = binding
    view = reopen().collection(name, metric, key_type=key_type, value_type=value_type)
    for where, params, among in restrictions:
        view = view.subset(where, params or None, among=among)
    return view


class Reader:
    """The part of `View` that does not search."""

    def __init__(
        self,
        session: Session,
        binding: Binding,
        handle: _native.Collection,
        fixed_scope: _native.Snapshot | OpenTransaction | None = None,
    ) -> None:
        self._session = session
        self._binding = binding
        self._handle = handle
        self._codec = Arrays() if takes_arrays(binding.metric) else CODECS[handle.kind]
        self._fixed_scope = fixed_scope

    @property
    def name(self) -> str:
        """The collection's name."""
        return self._binding.name

    def info(self, *, cache_size: bool = False) -> CollectionInfo:
        """Describes the whole collection.

        Args:
            cache_size: Also works out the cache that would hold the latest commit's index. This may
                read all of the index.
        """
        size = self._session.handle.cache_size_for(self.name) if cache_size else None
        return CollectionInfo(**self._handle.info(self._scope()), cache_size=size)

    @property
    def metadata(self) -> dict[str, str]:
        """A copy of the texts that describe the collection. `set_metadata` changes them."""
        return self.info().metadata

    def get(self, key: Key) -> Record | None:
        """The record with this key, or None."""
        row = self._handle.record(self._scope(), key)
        return None if row is None else self._record(row)

    def records(
        self,
        *,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        order_by: str | None = None,
        descending: bool = False,
        limit: SupportsIndex | None = None,
        objects: bool = True,
    ) -> Iterator[Record]:
        """The records as they are now, in the order of insertion or of a field.

        Args:
            order_by: A field's name. As in SQLite, a missing value counts as the least. Records
                with equal values come oldest first, in either direction.
            descending: Starts with the greatest value or, without `order_by`, the newest record.
            limit: The most records to return.
            objects: If false, each record's `object` is None.
        """
        listing = Listing(None, order_by, bool(descending), optional_size(limit, "limit"), objects)
        return self._records(self._narrowed(where, params, among), listing)

    def range(
        self,
        start: Key | None = None,
        stop: Key | None = None,
        *,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
        descending: bool = False,
        limit: SupportsIndex | None = None,
        objects: bool = True,
    ) -> Iterator[Record]:
        """The records with start <= key < stop, in the order of the keys' bytes.

        `descending`, `limit` and `objects` are as in `records`.
        """
        most = optional_size(limit, "limit")
        listing = Listing((start, stop), None, bool(descending), most, objects)
        return self._records(self._narrowed(where, params, among), listing)

    def distinct(
        self, field: str, where: str | None = None, params: Params = None, *, among: Among = None
    ) -> dict[Any, int]:
        """Each value or tag of a field, ascending, with the number of records that have it."""
        return self._narrowed(where, params, among).distinct(self._scope(), field)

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
        return (record.key for record in self.records(objects=False))

    # Without this, reversed() would look up the keys len - 1 down to 0.
    __reversed__ = None

    def __repr__(self) -> str:
        return f"<metricdb.{type(self).__name__} {self.name!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._fixed_scope is not None:
            raise TypeError("a snapshot's view cannot be pickled, nor a transaction's")
        return _unpickle, (self._session.reopener(), self._binding)

    def __copy__(self) -> Self:
        return type(self)(self._session, self._binding, self._handle, self._fixed_scope)

    def _scope(self) -> "_native.Scope":
        scope = self._fixed_scope or self._session.writer.current()
        return scope.handle if isinstance(scope, OpenTransaction) else scope

    def _narrowed(self, where: str | None, params: Params, among: Among) -> _native.Collection:
        if where is None and params is None and among is None:
            return self._handle
        return self._handle.subset(restriction(where, params, among))

    def _dimension(self) -> int | None:
        return self.info().dimension

    def _record(self, row: "_native.Row", has_object: bool = True) -> Record:
        key, item, value, fields = row
        record = Record(key, self._codec.unpack(item) if has_object else None, value)
        if fields is not None:
            record._stored_fields = fields
        return record

    def _read(self, cursor: _native.Cursor, at_once: int = _ITEMS_PER_FETCH) -> Iterator[Any]:
        while items := cursor.fetch(self._handle, at_once):
            yield from items

    def _records(self, handle: _native.Collection, listing: Listing) -> Iterator[Record]:
        # The slice saves the call that would only find the end.
        rows = islice(self._read(handle.records(self._scope(), listing)), listing.limit)
        return (self._record(row, listing.objects) for row in rows)
