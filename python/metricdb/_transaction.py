"""Snapshots, and transactions that belong to no thread."""

from typing import Self, overload

from . import _native
from ._collection import Collection
from ._errors import InvalidInputError
from ._progress import Progress, reporting
from ._view import View
from ._writer import OpenTransaction


def _require_view(collection: object) -> None:
    if not isinstance(collection, View):
        raise TypeError(f"expected a Collection, not {type(collection).__name__}")


class Snapshot:
    """All collections as of one commit, from `Database.snapshot`. Any thread may use it."""

    def __init__(self, handle: _native.Snapshot) -> None:
        self._handle = handle

    def view(self, collection: View) -> View:
        """The collection, or a subset of it, as it was when the snapshot was taken."""
        _require_view(collection)
        return View(collection._session, collection._binding, collection._handle, self._handle)

    def close(self) -> None:
        """Releases the pages of this commit. Leaving a `with` block does the same."""
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Transaction:
    """Changes that take effect together, from `Database.begin`. Any thread or task may use it.

    Only its views are inside it. A `with` block commits it at the end, or rolls it back on an
    exception. If the program lets go of it and of its views, it is rolled back.
    """

    def __init__(self, transaction: OpenTransaction) -> None:
        self._open = transaction

    @overload
    def view(self, collection: Collection) -> Collection: ...

    @overload
    def view(self, collection: View) -> View: ...

    def view(self, collection: View) -> View:
        """The collection, to read and write inside the transaction, or a subset, to read."""
        _require_view(collection)
        session = collection._session
        if session.writer is not self._open.writer:
            raise InvalidInputError(f"{collection.name!r} was opened from another database")
        return type(collection)(session, collection._binding, collection._handle, self._open)

    def commit(self, *, progress: Progress = False) -> None:
        """Makes the changes durable and visible. `progress` shows the indexing."""
        with reporting(progress, "commit") as reporter:
            self._open.commit(reporter)

    def rollback(self) -> None:
        """Discards the changes. It does nothing if the transaction has ended."""
        self._open.rollback()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, exception_type: object, *details: object) -> None:
        if exception_type is None and not self._open.has_ended:
            self.commit()
        self.rollback()
