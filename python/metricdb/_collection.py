"""Writing to a collection."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Key, index_choice
from ._arrow import is_arrow
from ._errors import NotFoundError, warn
from ._fields import field_columns, field_dict
from ._progress import Progress, Reporter, reporting, stage
from ._reader import Among, Params
from ._rows import (
    OnBadRow,
    Rows,
    as_column,
    as_list,
    chunks,
    column_names,
    is_unordered,
    parallel_column,
    report_skipped,
    require_order,
    skips_rows,
)
from ._view import View
from ._writer import OpenTransaction


def _is_one_key(keys: object) -> bool:
    is_many = isinstance(keys, Iterable) or is_arrow(keys) or column_names(keys) is not None
    return isinstance(keys, str | bytes | bytearray) or not is_many


def _warn_of_sets(*arguments: object) -> None:
    """Warns if a set is among arguments that are paired by position."""
    given = {id(argument): argument for argument in arguments if argument is not None}
    if len(given) > 1 and any(map(is_unordered, given.values())):
        warn("a set has no order, so its items are paired with the others by chance; give a list")


def _count_blank(objects: Any) -> int:
    return sum(isinstance(item, str) and not item.strip() for item in objects)


class Collection(View):
    """A map from keys to objects and values, from `Database.collection`.

    Inside `Database.transaction` its calls belong to that transaction. Outside, each write is one
    durable commit, and each read sees the latest commit. One from `Transaction.view` always
    belongs to that transaction.
    """

    @overload
    def add(
        self,
        objects: Any,
        keys: None = None,
        values: Iterable[Key] | None = None,
        *,
        fields: Any = None,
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
        fields: Any = None,
        on_bad_row: OnBadRow | None = None,
        progress: Progress = False,
    ) -> None: ...

    def add(
        self,
        objects: Any,
        keys: Iterable[Key] | None = None,
        values: Iterable[Key] | None = None,
        *,
        fields: Any = None,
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
            fields: A dict from each field's name to its column; a pandas, polars or Arrow table; or
                a list with a dict for each object.
            on_bad_row: If given, a row that would be refused is skipped instead, and this function
                gets a `BadRow` for it. If the function raises, nothing is stored.
            progress: True for a progress bar, or a function of the rows done and the rows in all.

        Returns:
            If no keys were given, the key chosen for each row, or -1 for a row that was skipped.
        """
        rows = self._codec.rows(objects, "objects")

        def beside_rows(items: Any, what: str) -> Rows | None:
            ordered = list(items) if is_unordered(items) else items
            return None if items is None else parallel_column(ordered, what, len(rows))

        if keys is not objects:
            require_order(keys, "keys")
        key_rows, value_rows = beside_rows(keys, "keys"), beside_rows(values, "values")
        field_rows = field_columns(fields, len(rows), "objects")
        _warn_of_sets(objects, keys, values, fields)
        blank, has_texts = 0, self._handle.kind == "text"
        chosen = np.empty(len(rows) if keys is None else 0, np.int64)
        # A commit of its own indexes the rows, which counts as the second half of the work.
        stored = len(rows) if self._scope() is not None else len(rows) // 2
        with (
            reporting(progress, "add") as reporter,
            self._change(stage(reporter, stored, len(rows), len(rows))) as transaction,
        ):
            for chunk in chunks(rows):
                packed = self._codec.pack_rows(rows[chunk], self._dimension)
                blank += _count_blank(packed) if has_texts else 0
                if key_rows is None:
                    unused = transaction.unused_keys(self._handle, chunk.stop - chunk.start)
                    chosen[chunk] = np.frombuffer(unused, np.int64)
                columns = (
                    packed,
                    as_list((chosen if key_rows is None else key_rows)[chunk]),
                    None if value_rows is None else as_list(value_rows[chunk]),
                    [column.pack(chunk) for column in field_rows],
                )
                skipped = transaction.insert(
                    self._handle, chunk.start, columns, skips_rows(on_bad_row)
                )
                if key_rows is None:
                    chosen[[row for row, _ in skipped]] = -1
                report_skipped(skipped, on_bad_row)
                if reporter is not None:
                    reporter(chunk.stop * stored // len(rows), len(rows))
            self._warn_of_rounding(len(rows))
            if blank:
                warn(f"{blank} of the texts are blank; such objects can match each other exactly")
        return chosen if keys is None else None

    def put(
        self, key: Key, object: Any, value: Key = "", *, fields: Mapping[str, Any] | None = None
    ) -> bool:
        """Stores one record, and says whether it replaced one with the same key."""
        with self._change() as transaction:
            row = key, self._codec.pack(object), value, field_dict(fields)
            replaced = transaction.put(self._handle, row)
            self._warn_of_rounding(1)
        return replaced

    def set_value(self, key: Key, value: Key) -> None:
        """Replaces a record's value, and leaves its object, fields and place among ties alone."""
        with self._change() as transaction:
            if not transaction.set_value(self._handle, key, value):
                raise NotFoundError(f"there is no record with the key {key!r}")

    def create_index(
        self,
        field: str,
        metric: str,
        *,
        analyzer: str | None = None,
        index: str = "auto",
        index_parameters: Mapping[str, object] | None = None,
    ) -> None:
        """Indexes a text field, for `on=` and `search_hybrid`. The index changes with the records.

        A field has at most one index, and creating the same one again does nothing.

        Args:
            metric: A built-in metric that takes text, such as "bm25". The other arguments are those
                of `Database.collection`.
        """
        if not isinstance(metric, str):
            raise TypeError(f"a field's index needs a built-in metric's name, not {metric!r}")
        with self._change() as transaction:
            kind = index_choice(index, index_parameters)
            transaction.create_index(self._handle, (field, metric, analyzer), kind)

    def drop_index(self, field: str) -> bool:
        """Removes a field's index, and says whether there was one. The field stays."""
        with self._change() as transaction:
            return transaction.drop_index(self._handle, field)

    def set_metadata(self, metadata: Mapping[str, str]) -> None:
        """Replaces the texts that describe the collection, such as the name of a model."""
        items = list(metadata.items())
        for name, text in items:
            if not isinstance(name, str) or not isinstance(text, str):
                raise TypeError(f"metadata maps str to str, not {name!r} to {text!r}")
        with self._change() as transaction:
            transaction.set_metadata(self._handle, items)

    def declare_field(self, name: str, type: str) -> None:
        """Gives a field its type before any record has it. Declaring it again changes nothing.

        Declaring an "int" field as "float" widens it, which rewrites the fields of every record.

        Args:
            type: "int", "float", "text", "bool", "timestamp" or "tags".
        """
        with self._change() as transaction:
            transaction.declare_field(self._handle, name, type)

    def drop_field(self, name: str) -> bool:
        """Removes a field from the collection and all its records. Says whether there was one."""
        with self._change() as transaction:
            return transaction.drop_field(self._handle, name)

    def set_fields(
        self,
        keys: Key | Iterable[Key] | None = None,
        fields: Any = None,
        *,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
    ) -> int | None:
        """Changes the named fields of one record, or of many, and leaves the rest as it is.

        A value of None removes a field. If a key has no record, nothing is changed.

        With `where`, `params` or `among`, it changes the records of that `subset`, or just those of
        them that have the `keys`, and counts them.

        Args:
            fields: For one key or a subset, a dict of values. For many keys, columns as in `add`.
        """
        subset = self._narrowed(where, params, among)
        if subset is not self._handle:
            if keys is not None:
                named = [keys] if _is_one_key(keys) else as_list(as_column(keys, "keys"))
                subset = subset.subset((None, [], named))
            with self._change() as transaction:
                return transaction.set_selected_fields(subset, field_dict(fields))
        if keys is None:
            raise TypeError("set_fields needs keys or a condition")
        if _is_one_key(keys):
            with self._change() as transaction:
                transaction.set_fields(self._handle, keys, field_dict(fields))
            return None
        require_order(keys, "keys")
        rows = as_column(keys, "keys")
        columns = field_columns(fields, len(rows), "keys")
        with self._change() as transaction:
            for chunk in chunks(rows):
                packed = [column.pack(chunk) for column in columns]
                transaction.set_field_columns(
                    self._handle, chunk.start, as_list(rows[chunk]), packed
                )
        return None

    def delete(
        self,
        keys: Key | Iterable[Key] | None = None,
        *,
        where: str | None = None,
        params: Params = None,
        among: Among = None,
    ) -> int:
        """Deletes the record with one key, or with each of many, and counts those that existed.

        With `where`, `params` or `among`, it deletes the records of that `subset`, or just those of
        them that have the `keys`.
        """
        if keys is None and where is None and among is None:
            raise TypeError("delete needs keys or a condition")
        rows = None if keys is None else [keys] if _is_one_key(keys) else as_column(keys, "keys")
        subset = self._narrowed(where, params, among)
        with self._change() as transaction:
            if rows is None:
                return transaction.delete_selected(subset)
            if subset is not self._handle:
                return transaction.delete_selected(subset.subset((None, [], as_list(rows))))
            return sum(
                transaction.delete(self._handle, chunk.start, as_list(rows[chunk]))
                for chunk in chunks(rows)
            )

    def __delitem__(self, key: Key) -> None:
        if not self.delete([key]):
            raise NotFoundError(f"there is no record with the key {key!r}")

    def _change(
        self, reporter: Reporter | None = None
    ) -> AbstractContextManager[_native.Transaction]:
        if isinstance(self._fixed_scope, OpenTransaction):
            return self._fixed_scope.change(self._binding.metric)
        return self._session.writer.change(self._binding.metric, reporter)

    def _warn_of_rounding(self, rows: int) -> None:
        if (message := self._handle.take_rounding_warning(rows)) is not None:
            warn(message)
