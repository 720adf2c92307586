"""The writer lock, and the transaction that each thread's calls belong to."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from . import _native
from ._errors import TransactionError
from ._progress import Reporter
from ._results import CollectionInfo


class _PerThread(threading.local):
    transaction: _native.Transaction | None = None


class Writer:
    """Shared by a database and its collections."""

    def __init__(self, database: _native.Database) -> None:
        self.thread = _PerThread()
        self._database = database
        # The engine has a lock of its own, but Ctrl-C could not end a wait for that one.
        self._lock = threading.RLock()
        self._metrics: dict[int, object] = {}
        self.uncommitted: dict[str, CollectionInfo | None] = {}
        """The collections that the open transaction has opened, or with None, dropped."""

    @contextmanager
    def exclusive(self, action: str) -> Iterator[None]:
        """Holds the writer lock, outside any transaction. `action` is named in the error."""
        self._database.ensure_usable()
        if self.thread.transaction is not None:
            raise TransactionError(f"cannot {action} inside a transaction")
        with self._lock:
            yield

    @contextmanager
    def transaction(self, reporter: Reporter | None = None) -> Iterator[_native.Transaction]:
        """A new transaction, which commits unless the block raises. `reporter` sees the commit."""
        with self.exclusive("start a transaction"):
            transaction = self._database.begin()
            try:
                self.thread.transaction = transaction
                yield transaction
                transaction.commit(reporter)
            finally:
                self.thread.transaction = None
                transaction.rollback()
                self._metrics.clear()
                self.uncommitted.clear()

    @contextmanager
    def change(
        self, metric: object = None, reporter: Reporter | None = None
    ) -> Iterator[_native.Transaction]:
        """The thread's transaction, or a new one. A change that fails halfway rolls it back.

        `metric` is kept alive until the commit, which indexes with it.
        """
        transaction = self.thread.transaction
        if transaction is None:
            with self.transaction(reporter) as transaction:
                yield transaction
            return
        self._metrics[id(metric)] = metric
        before = transaction.changes
        try:
            yield transaction
        except BaseException:
            if transaction.changes != before:
                transaction.rollback()
            raise
