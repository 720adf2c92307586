"""Writing to a collection."""

from collections.abc import Iterable, Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InvalidInputError, NotFoundError
from ._objects import Rows, as_list, as_rows
from ._view import Key, View
from ._writer import Writer

# Rows are converted and stored a chunk at a time, which bounds memory and the wait for Ctrl-C.
_CHUNK_ROWS = 4096


def _chunks(rows: Rows) -> Iterator[slice]:
    return (slice(start, start + _CHUNK_ROWS) for start in range(0, len(rows), _CHUNK_ROWS))


def _parallel_rows(objects: Rows, items: Iterable[Key] | None, what: str) -> Rows | None:
    if items is None:
        return None
    rows = as_rows(items, what)
    if len(rows) != len(objects):
        raise InvalidInputError(f"there are {len(objects)} objects but {len(rows)} {what}")
    return rows


class Collection(View):
    """A map from keys to objects and values, from `Database.collection`.

    Inside `Database.transaction` its calls belong to that transaction. Outside, each write is one
    durable commit, and each read sees the latest commit.
    """

    def __init__(self, name: str, handle: _native.Collection, writer: Writer) -> None:
        super().__init__(name, handle)
        self._writer = writer

    def _scope(self) -> "_native.Scope":
        return self._writer.thread.transaction

    @overload
    def add(
        self, objects: Any, keys: None = None, values: Iterable[Key] | None = None
    ) -> NDArray[np.int64]: ...

    @overload
    def add(
        self, objects: Any, keys: Iterable[Key], values: Iterable[Key] | None = None
    ) -> None: ...

    def add(
        self, objects: Any, keys: Iterable[Key] | None = None, values: Iterable[Key] | None = None
    ) -> NDArray[np.int64] | None:
        """Stores all of `objects`, or none of them.

        Args:
            objects: A 2-D array with one object in each row, or a list or column of objects.
            keys: One for each object. A key that is in use, or is repeated, gets the later object.
                By default they are the unused whole numbers from `len(self)` up.
            values: One for each object. By default they are empty.

        Returns:
            The keys that were chosen, if none were given.
        """
        rows = as_rows(objects, "objects")
        key_rows = _parallel_rows(rows, keys, "keys")
        value_rows = _parallel_rows(rows, values, "values")
        chosen = np.empty(len(rows) if keys is None else 0, np.int64)
        with self._writer.change() as transaction:
            for chunk in _chunks(rows):
                part = rows[chunk]
                packed = self._codec.pack_rows(part)
                if key_rows is None:
                    unused = transaction.unused_keys(self._handle, len(part))
                    chosen[chunk] = np.frombuffer(unused, np.int64)
                transaction.insert(
                    self._handle,
                    chunk.start,
                    packed,
                    as_list((chosen if key_rows is None else key_rows)[chunk]),
                    None if value_rows is None else as_list(value_rows[chunk]),
                )
        return chosen if keys is None else None

    def put(self, key: Key, object: Any, value: Key = "") -> bool:
        """Stores one record, and says whether it replaced one with the same key."""
        with self._writer.change() as transaction:
            return transaction.put(self._handle, key, self._codec.pack(object), value)

    def delete(self, keys: Key | Iterable[Key]) -> int:
        """Deletes the record with one key, or with each of many, and counts those that existed."""
        is_one = isinstance(keys, str | bytes | bytearray) or not isinstance(keys, Iterable)
        rows = [keys] if is_one else as_rows(keys, "keys")
        with self._writer.change() as transaction:
            return sum(
                transaction.delete(self._handle, chunk.start, as_list(rows[chunk]))
                for chunk in _chunks(rows)
            )

    def __delitem__(self, key: Key) -> None:
        if not self.delete([key]):
            raise NotFoundError(f"there is no record with the key {key!r}")
