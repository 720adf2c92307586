"""Writing to a collection."""

from collections.abc import Iterable
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from ._arguments import Key
from ._errors import NotFoundError
from ._progress import Progress, reporting, stage
from ._rows import (
    OnBadRow,
    Rows,
    as_column,
    as_list,
    chunks,
    parallel_column,
    report_skipped,
    require_order,
)
from ._view import View


class Collection(View):
    """A map from keys to objects and values, from `Database.collection`.

    Inside `Database.transaction` its calls belong to that transaction. Outside, each write is one
    durable commit, and each read sees the latest commit.
    """

    @overload
    def add(
        self,
        objects: Any,
        keys: None = None,
        values: Iterable[Key] | None = None,
        *,
        on_bad_row: OnBadRow | None = None,
        progress: Progress = False,
    ) -> NDArray[np.int64]: ...

    @overload
    def add(
        self,
        objects: Any,
        keys: Iterable[Key],
        values: Iterable[Key] | None = None,
        *,
        on_bad_row: OnBadRow | None = None,
        progress: Progress = False,
    ) -> None: ...

    def add(
        self,
        objects: Any,
        keys: Iterable[Key] | None = None,
        values: Iterable[Key] | None = None,
        *,
        on_bad_row: OnBadRow | None = None,
        progress: Progress = False,
    ) -> NDArray[np.int64] | None:
        """Stores all of `objects`, or none of them.

        Args:
            objects: A 2-D array, sparse matrix or frame with one object in each row, or a list or
                column of objects.
            keys: One for each object. A key that is in use, or is repeated, gets the later object.
                By default they are the unused whole numbers from `len(self)` up.
            values: One for each object. By default they are empty.
            on_bad_row: If given, a row that would be refused is skipped instead, and this function
                gets a `BadRow` for it. If the function raises, nothing is stored.
            progress: True for a progress bar, or a function of the rows done and the rows in all.

        Returns:
            If no keys were given, the key chosen for each row, or -1 for a row that was skipped.
        """
        rows = self._codec.rows(objects, "objects")

        def beside_rows(items: Any, what: str) -> Rows | None:
            if items is None or (items is objects and isinstance(items, set | frozenset)):
                return None if items is None else rows
            require_order(objects, "objects")
            return parallel_column(items, what, len(rows))

        key_rows, value_rows = beside_rows(keys, "keys"), beside_rows(values, "values")
        chosen = np.empty(len(rows) if keys is None else 0, np.int64)
        writer = self._session.writer
        # A commit of its own indexes the rows, which counts as the second half of the work.
        stored = len(rows) if writer.thread.transaction is not None else len(rows) // 2
        with (
            reporting(progress, "add") as reporter,
            writer.change(
                self._binding.metric, stage(reporter, stored, len(rows), len(rows))
            ) as transaction,
        ):
            for chunk in chunks(rows):
                packed = self._codec.pack_rows(rows[chunk], self._dimension)
                if key_rows is None:
                    unused = transaction.unused_keys(self._handle, chunk.stop - chunk.start)
                    chosen[chunk] = np.frombuffer(unused, np.int64)
                columns = (
                    packed,
                    as_list((chosen if key_rows is None else key_rows)[chunk]),
                    None if value_rows is None else as_list(value_rows[chunk]),
                )
                skipped = transaction.insert(
                    self._handle, chunk.start, columns, on_bad_row is not None
                )
                if key_rows is None:
                    chosen[[row for row, _ in skipped]] = -1
                report_skipped(skipped, on_bad_row)
                if reporter is not None:
                    reporter(chunk.stop * stored // len(rows), len(rows))
        return chosen if keys is None else None

    def put(self, key: Key, object: Any, value: Key = "") -> bool:
        """Stores one record, and says whether it replaced one with the same key."""
        with self._session.writer.change(self._binding.metric) as transaction:
            return transaction.put(self._handle, key, self._codec.pack(object), value)

    def delete(self, keys: Key | Iterable[Key]) -> int:
        """Deletes the record with one key, or with each of many, and counts those that existed."""
        is_one = isinstance(keys, str | bytes | bytearray) or not (
            isinstance(keys, Iterable) or hasattr(keys, "column_names")
        )
        rows = [keys] if is_one else as_column(keys, "keys")
        with self._session.writer.change(self._binding.metric) as transaction:
            return sum(
                transaction.delete(self._handle, chunk.start, as_list(rows[chunk]))
                for chunk in chunks(rows)
            )

    def __delitem__(self, key: Key) -> None:
        if not self.delete([key]):
            raise NotFoundError(f"there is no record with the key {key!r}")
