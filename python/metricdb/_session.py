"""What the handles of one open database share, and its closing when the program ends."""

import atexit
import sys
import weakref
from collections.abc import Callable
from typing import Any

from . import _native
from ._errors import Error
from ._writer import Writer


class Session:
    """One opening of a database. It lives as long as any collection, snapshot or view of it.

    Attributes:
        metrics: By name, the custom metric that was opened last, which maintenance uses. The
            native module refers to metrics weakly, so that the garbage collector can free a cycle.
    """

    def __init__(
        self,
        handle: _native.Database,
        reopen: Callable[[], Any] | None,
        thread_timeout: float | None,
    ) -> None:
        self.handle = handle
        self.writer = Writer(handle, thread_timeout)
        self.metrics: dict[str, object] = {}
        self._reopen = reopen
        _sessions[id(self)] = self

    def reopener(self) -> Callable[[], Any]:
        """A function that can be pickled, and that opens the same file in the same way."""
        self.handle.ensure_usable()
        if self._reopen is None:
            raise TypeError(
                "only a file opened with read_only=True or mapped=True can be pickled, "
                "with its collections"
            )
        return self._reopen


_sessions: weakref.WeakValueDictionary[int, Session] = weakref.WeakValueDictionary()


class _Closer:
    """Closes every database once all exit handlers have run, since any of them may still write.

    `atexit` lets go of its handlers only after it has called the last, and `__del__` runs then.
    """

    is_exiting = False

    def note_exit(self) -> None:
        self.is_exiting = True

    def __del__(self) -> None:
        for reference in _sessions.valuerefs() if self.is_exiting else ():
            if (session := reference()) is not None:
                try:
                    session.handle.close_at_exit()
                except Error as error:
                    print(f"metricdb: a database keeps its log: {error}", file=sys.stderr)


atexit.register(_Closer().note_exit)
