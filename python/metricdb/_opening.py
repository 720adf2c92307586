"""Opening a file."""

import functools
import os
from datetime import timedelta
from typing import Any, Literal, NamedTuple

from . import _native
from ._arguments import Path, optional_seconds, optional_size
from ._database import Database
from ._errors import InvalidInputError, warn
from ._session import Session


class OpenOptions(NamedTuple):
    """How the native module is to open a database."""

    create: bool = True
    read_only: bool = False
    mapped: bool = False
    shared: bool = False
    relaxed: bool = False
    timeout: timedelta | None = None
    cache_size: int | None = None
    page_size: int | None = None


def open(
    path: Path,
    *,
    create: bool = True,
    read_only: bool = False,
    mapped: bool = False,
    shared: bool = False,
    timeout: float | None = None,
    thread_timeout: float | None = None,
    cache_size: int | None = None,
    page_size: int | None = None,
    durability: Literal["full", "relaxed"] = "full",
) -> Database:
    """Opens a `.msi` file, and recovers its last commits if it was not closed.

    Args:
        create: Whether a missing file is created. Opening read-only never creates one.
        read_only: Writes nothing. Other processes may write, and each query sees their last commit.
        mapped: Opens read-only through a memory mapping, which processes share. It keeps writers
            out. If a program changes the file regardless, this process may crash.
        shared: Lets other processes write too, in turns, if their handles are also shared.
        timeout: The seconds to wait for the file, or for a turn to write. The default is 5 for a
            shared handle, and otherwise 0.
        thread_timeout: The seconds to wait for another thread's transaction on this handle. By
            default there is no limit.
        cache_size: The memory budget in bytes. The default is 256 MiB.
        page_size: For a new file, a power of two from 4 to 64 KiB, in bytes.
        durability: With "relaxed", commits skip the sync. A power cut may then lose the last
            ones, but never part of one.
    """
    if durability not in ("full", "relaxed"):
        raise InvalidInputError(f'durability is "full" or "relaxed", not {durability!r}')
    timeout = optional_seconds(timeout, "timeout")
    thread_timeout = optional_seconds(thread_timeout, "thread_timeout")
    name = os.fsdecode(path)
    options = OpenOptions(
        create=create,
        read_only=read_only,
        mapped=mapped,
        shared=shared,
        relaxed=durability != "full",
        timeout=None if timeout is None else timedelta(seconds=timeout),
        cache_size=optional_size(cache_size, "cache_size"),
        page_size=optional_size(page_size, "page_size"),
    )
    handle, reopen = _native.Database(name, options), None
    if handle.is_mounted_alone:
        warn(
            f"{name!r} is mounted without its folder, so its log is not shared, and commits can be "
            "lost with the container; mount the folder instead"
        )
    if read_only or mapped:
        arguments: dict[str, Any] = dict(mapped=mapped, timeout=timeout, cache_size=cache_size)
        reopen = functools.partial(open, os.path.realpath(name), read_only=True, **arguments)
    return Database(Session(handle, reopen, thread_timeout), repr(name))


def in_memory(
    *,
    thread_timeout: float | None = None,
    cache_size: int | None = None,
    page_size: int | None = None,
) -> Database:
    """An empty database that lives in memory, for tests and scratch work. See `open`."""
    options = OpenOptions(
        cache_size=optional_size(cache_size, "cache_size"),
        page_size=optional_size(page_size, "page_size"),
    )
    thread_timeout = optional_seconds(thread_timeout, "thread_timeout")
    return Database(Session(_native.Database(None, options), None, thread_timeout), "in memory")
