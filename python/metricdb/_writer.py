"""The turn to write, and the transaction that each call belongs to."""

import math
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import _native
from ._errors import LockedError, TransactionError
from ._progress import Reporter

# The longest wait in the native module, in seconds. Ctrl-C is noticed between two.
_WAIT_STEP = 0.05
# The default limit of a wait for a transaction that the waiting caller may be the one to end.
_OWN_TIMEOUT = 2.0


def _task() -> object:
    """The running asyncio task, if there is one."""
    asyncio = sys.modules.get("asyncio")
    return asyncio.current_task() if asyncio and asyncio._get_running_loop() else None


class OpenTransaction:
    """A transaction of the native module, and who began it.

    Attributes:
        is_implicit: Whether calls join it without naming it, as in `Database.transaction`.
    """

    def __init__(self, writer: "Writer", handle: _native.Transaction, is_implicit: bool) -> None:
        self.writer, self.handle, self.is_implicit = writer, handle, is_implicit
        self.thread, self.task = threading.get_ident(), _task()
        self.has_ended = False
        # One change may be many calls, and another thread must not commit between them.
        self._lock = threading.RLock()
        self._metrics: dict[int, object] = {}

    @contextmanager
    def change(self, metric: object = None) -> Iterator[_native.Transaction]:
        """Rolls back if the block fails halfway. `metric` is kept alive for the commit."""
        self.writer.database.ensure_usable()
        with self._lock:
            self._metrics[id(metric)] = metric
            before = self.handle.changes
            try:
                yield self.handle
            except BaseException:
                if self.handle.changes != before:
                    self.handle.rollback()
                raise

    def commit(self, reporter: Reporter | None = None) -> None:
        """Commits, or else rolls back."""
        self.writer.database.ensure_usable()
        with self._lock:
            try:
                self.handle.commit(reporter)
            finally:
                self.rollback()

    def rollback(self) -> None:
        """Does nothing if the transaction has ended."""
        self.has_ended = True
        self.handle.rollback()
        self._metrics.clear()


_begun: ContextVar[tuple[weakref.ref[OpenTransaction], ...]] = ContextVar("begun", default=())
"""The transactions that this context began, or inherited. A server gives each request its own
context, even where two share a thread."""


def _open_here() -> list[OpenTransaction]:
    return [found for each in _begun.get() if (found := each()) and not found.has_ended]


class Writer:
    """Shared by a database and its collections."""

    def __init__(self, database: _native.Database, thread_timeout: float | None) -> None:
        self.database = database
        self._timeout = thread_timeout
        self._latest: weakref.ref[OpenTransaction] | None = None

    def current(self) -> OpenTransaction | None:
        """The transaction whose `with` block the caller is in, on its thread and in its task."""
        for found in _open_here() if _begun.get() else ():
            is_near = found.writer is self and found.thread == threading.get_ident()
            if is_near and found.is_implicit and found.task in (None, _task()):
                return found
        return None

    def begin(self, *, is_implicit: bool) -> OpenTransaction:
        """A new transaction."""
        with self.turn("begin another transaction") as turn:
            transaction = OpenTransaction(self, turn.begin(), is_implicit)
        self._latest = weakref.ref(transaction)
        _begun.set(tuple(map(weakref.ref, [*_open_here(), transaction])))
        return transaction

    @contextmanager
    def transaction(self, reporter: Reporter | None = None) -> Iterator[OpenTransaction]:
        """The current transaction, or a new one that commits. An exception rolls either back."""
        outer = self.current()
        transaction = outer or self.begin(is_implicit=True)
        try:
            yield transaction
            if outer is None:
                transaction.commit(reporter)
        except BaseException:
            # The outer block stays current, so that its later calls fail and commit nothing.
            (transaction.handle if outer else transaction).rollback()
            raise
        finally:
            if outer is None:
                _begun.set(tuple(map(weakref.ref, _open_here())))

    @contextmanager
    def change(
        self, metric: object = None, reporter: Reporter | None = None
    ) -> Iterator[_native.Transaction]:
        """One change, in the current transaction or as a commit of its own."""
        if (current := self.current()) is not None:
            with current.change(metric) as handle:
                yield handle
        else:
            with self.transaction(reporter) as transaction:
                yield transaction.handle

    def abandon(self) -> None:
        """Rolls back what the caller started with `Database.begin` and left open."""
        for found in _open_here():
            if found.writer is self and not found.is_implicit:
                found.rollback()

    @contextmanager
    def turn(self, action: str) -> Iterator[_native.Turn]:
        """Holds the turn to write, outside any transaction. `action` is named in the error."""
        if self.current() is not None:
            self.database.ensure_usable()
            raise TransactionError(f"cannot {action} inside a transaction")
        start, step = time.monotonic(), 0.0
        while (turn := self.database.take_turn(step)) is None:
            limit, advice = self._wait_limit()
            step = min(_WAIT_STEP, start + limit - time.monotonic())
            if step <= 0:
                raise LockedError(f"another transaction was still open after {limit:g} s; {advice}")
            # Under gevent, this lets the other transaction's greenlet run.
            time.sleep(0)
        try:
            yield turn
        finally:
            turn.release()

    def _wait_limit(self) -> tuple[float, str]:
        """The seconds to wait for the open transaction. Refuses a wait that would be a deadlock."""
        holder = None if self._latest is None else self._latest()
        may_be_own = False
        if holder is not None and not holder.has_ended:
            is_here, is_async = holder in _open_here(), _task() is not None
            is_near = holder.thread == threading.get_ident()
            if is_near and (holder.is_implicit or is_async):
                raise TransactionError(
                    "this thread has a transaction open that this call is no part of, and cannot "
                    "wait for it; to share one between tasks, use db.begin() and its views"
                )
            may_be_own = is_here and holder.task is not None
            may_be_own |= not holder.is_implicit and (is_here or is_async)
        if self._timeout is None and may_be_own:
            return _OWN_TIMEOUT, "if it is yours, write through tx.view(collection) of db.begin()"
        return math.inf if self._timeout is None else self._timeout, "thread_timeout sets the limit"
