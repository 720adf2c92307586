"""The writer lock, and the transaction that each thread's calls belong to."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from . import _native
from ._errors import TransactionError


class _PerThread(threading.local):
    transaction: _native.Transaction | None = None


class Writer:
    """Shared by a database and its collections."""

    def __init__(self, database: _native.Database) -> None:
        self.thread = _PerThread()
        self._database = database
        # The engine has a lock of its own, but Ctrl-C could not end a wait for that one.
        self._lock = threading.RLock()

    @contextmanager
    def exclusive(self, action: str) -> Iterator[None]:
        """Holds the writer lock, outside any transaction. `action` is named in the error."""
        self._database.ensure_usable()
        if self.thread.transaction is not None:
            raise TransactionError(f"cannot {action} inside a transaction")
        with self._lock:
            yield

    @contextmanager
    def transaction(self) -> Iterator[_native.Transaction]:
        """A new transaction, which commits unless the block raises."""
        with self.exclusive("start a transaction"):
            transaction = self._database.begin()
            try:
                self.thread.transaction = transaction
                yield transaction
                transaction.commit()
            finally:
                self.thread.transaction = None
                transaction.rollback()

    @contextmanager
    def change(self) -> Iterator[_native.Transaction]:
        """The thread's transaction, or a new one. A change that fails halfway rolls it back."""
        transaction = self.thread.transaction
        if transaction is None:
            with self.transaction() as transaction:
                yield transaction
            return
        before = transaction.changes
        try:
            yield transaction
        except BaseException:
            if transaction.changes != before:
                transaction.rollback()
            raise
