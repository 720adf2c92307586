"""The exceptions. An argument of the wrong type raises the usual TypeError instead."""

import builtins
import inspect
import warnings


class Error(Exception):
    """The base of every exception that metricdb defines."""


class InvalidInputError(Error, ValueError):
    """An object, key, option or distance was refused: a NaN or a wrong dimension, say."""


class NotFoundError(Error, KeyError):
    """There is no collection of that name, or no record with that key."""

    def __str__(self) -> str:
        # KeyError would put the message in quotes.
        return Exception.__str__(self)


class StorageError(Error, OSError):
    """The operating system refused a read, write or sync."""


class LockedError(StorageError):
    """Another process, handle or thread had the file or the turn to write too long."""


class FormatError(Error):
    """The file is not a database, or needs a later release. It was left untouched."""


class DamagedError(Error):
    """The file or its log is not what was written."""


class ReadOnlyError(Error):
    """A write was attempted on a database that is open read-only."""


class ClosedError(Error):
    """The database or snapshot is closed, or was opened before this process was forked."""


class TransactionError(Error):
    """The transaction was rolled back, or the call cannot be made inside one."""


class TimeoutError(Error, builtins.TimeoutError):
    """A query took longer than its `timeout`."""


class OutOfMemoryError(Error, MemoryError):
    """An answer is too large to hold. `iter_batch` and `iter_join` need far less memory."""


class DataWarning(UserWarning):
    """The data was stored, but perhaps not as it was meant, or not safely."""


def warn(message: str) -> None:
    """Issues a `DataWarning` that points at the line which called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
