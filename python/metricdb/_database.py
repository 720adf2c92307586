"""Opening a file, and what applies to all of it."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

from . import _native
from ._arguments import Path, non_negative
from ._collection import Collection
from ._errors import InvalidInputError, NotFoundError
from ._progress import Progress, reporting
from ._results import CheckReport, CollectionInfo
from ._session import Session
from ._view import Binding, View

ResultType: TypeAlias = type[str] | type[bytes] | type[int]


@dataclass(frozen=True)
class CustomMetric:
    """A Python function as a metric.

    Searches are exact only if it is symmetric, is 0 from an object to itself, and obeys the
    triangle inequality.

    Attributes:
        name: Stored with the collection, which then refuses a metric of any other name.
        distance: Takes two objects and returns a finite number that is not negative.
        objects: What it measures: `str` or `bytes`.
    """

    name: str
    distance: Callable[[Any, Any], float]
    objects: type[str] | type[bytes] = str

    def __post_init__(self) -> None:
        if not callable(self.distance):
            raise TypeError(f"the distance must be a function, not {self.distance!r}")
        if self.objects not in (str, bytes):
            raise InvalidInputError(f"a custom metric measures str or bytes, not {self.objects!r}")


Metric: TypeAlias = str | CustomMetric | Callable[[str, str], float]


def _named(metric: Metric) -> str | CustomMetric:
    if isinstance(metric, str | CustomMetric):
        return metric
    custom = CustomMetric(getattr(metric, "__name__", ""), metric)
    if not custom.name.isidentifier():
        raise InvalidInputError("the function has no name to store; wrap it in a CustomMetric")
    return custom


def _index(kind: str, options: Mapping[str, object] | None) -> "_native.IndexChoice":
    def text(value: object) -> str:
        return str(value).lower() if isinstance(value, bool) else str(value)

    return kind, [(name, text(value)) for name, value in (options or {}).items()]


class Snapshot:
    """All collections as of one commit, from `Database.snapshot`. Any thread may use it."""

    def __init__(self, handle: _native.Snapshot) -> None:
        self._handle = handle

    def view(self, collection: Collection) -> View:
        """The collection as it was when the snapshot was taken."""
        if not isinstance(collection, Collection):
            raise TypeError(f"expected a Collection, not {type(collection).__name__}")
        return View(collection._session, collection._binding, collection._handle, self._handle)

    def close(self) -> None:
        """Releases the pages of this commit. Leaving a `with` block does the same."""
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Database:
    """An open file of named collections, from `open` or `in_memory`. Threads may share it."""

    def __init__(self, session: Session, label: str) -> None:
        self._session = session
        self._handle = session.handle
        self._writer = session.writer
        self._label = label

    def collection(
        self,
        name: str,
        metric: Metric | None = None,
        *,
        index: str = "auto",
        index_parameters: Mapping[str, object] | None = None,
        normalize: bool = False,
        fold_case: bool = False,
        key_type: ResultType = str,
        value_type: ResultType = str,
    ) -> Collection:
        """Opens a collection, creating it if it is missing and a metric is given.

        `index`, `index_parameters`, `normalize` and `fold_case` apply to a new collection. An
        existing one keeps its own.

        Args:
            metric: A built-in metric's name, a function of two strings, or a `CustomMetric`. It
                may be left out for a committed collection with a built-in metric.
            index: The kind of index: auto, dsc, dlc, dsat-star, dsat-plus or dsacl-star.
            index_parameters: The index's parameters, such as `{"arity": 32}`.
            normalize: Brings text to Unicode NFC, so that composed and decomposed accents match.
            fold_case: Folds the case of text.
            key_type: The type in which this handle returns keys: `str`, `bytes` or `int`.
            value_type: Likewise for values.
        """
        stored = {info.name: info for info in self.collections()}
        if metric is not None:
            chosen = _named(metric)
        elif name not in stored:
            raise NotFoundError(
                f"there is no collection named {name!r}; give a metric to create it"
            )
        else:
            chosen = stored[name].metric
            if stored[name].custom_metric:
                raise InvalidInputError(f"collection {name!r} needs its custom metric, {chosen!r}")

        if isinstance(chosen, CustomMetric):
            self._session.metrics[chosen.name] = chosen

        types = (key_type, value_type)
        if name in stored and self._writer.thread.transaction is None:
            handle = self._handle.existing_collection(name, chosen, types)
        else:
            with self._writer.change(chosen) as transaction:
                handle = transaction.collection(
                    name, chosen, types, _index(index, index_parameters), (normalize, fold_case)
                )
        return Collection(self._session, Binding(name, chosen, *types), handle)

    def collections(self) -> list[CollectionInfo]:
        """Describes every collection as of the latest commit, in the order of their names."""
        return [CollectionInfo(**attributes) for attributes in self._handle.collections()]

    def drop_collection(self, name: str) -> bool:
        """Deletes a collection and its records, and says whether there was one."""
        with self._writer.change() as transaction:
            return transaction.drop_collection(name)

    @contextmanager
    def transaction(self, *, progress: Progress = False) -> Iterator[None]:
        """Makes all that this thread does with the database in a `with` block one transaction.

        Reads in the block see its writes. It commits at the end, or rolls back on an exception.
        Meanwhile other threads read the latest commit, and wait if they write. `progress` shows the
        indexing that the commit does.
        """
        with reporting(progress, "commit") as reporter, self._writer.transaction(reporter):
            yield

    def snapshot(self) -> Snapshot:
        """The latest commit, which stays as it is until the snapshot is closed."""
        return Snapshot(self._handle.snapshot())

    def reindex(
        self,
        name: str,
        index: str | None = None,
        index_parameters: Mapping[str, object] | None = None,
        *,
        progress: Progress = False,
    ) -> None:
        """Builds a collection's index anew from its records.

        Without `index` it keeps its kind, and the parameters that `index_parameters` leaves alone.
        """
        with self._writer.exclusive("reindex"), reporting(progress, "reindex") as reporter:
            if index is None:
                stored = next((info for info in self.collections() if info.name == name), None)
                if stored is None:
                    raise NotFoundError(f"there is no collection named {name!r}")
                index = stored.index
                index_parameters = {**stored.index_parameters, **(index_parameters or {})}
            self._handle.reindex(name, _index(index, index_parameters), reporter)

    def check(self, *, progress: Progress = False) -> CheckReport:
        """Verifies every page, record and index of the latest commit."""
        with reporting(progress, "check") as reporter:
            problems, skipped, pages, records = self._handle.check(reporter)
        return CheckReport(problems=problems, skipped=skipped, pages=pages, records=records)

    def compact(self, *, progress: Progress = False) -> None:
        """Rewrites the file without its free space, and without a trace of what was deleted."""
        with self._writer.exclusive("compact"), reporting(progress, "compact") as reporter:
            self._handle.compact(reporter)

    def backup(self, destination: Path, *, progress: Progress = False) -> None:
        """Copies the latest commit to a new file, while other threads go on writing."""
        with reporting(progress, "backup") as reporter:
            self._handle.backup(os.fsdecode(destination), reporter)

    @property
    def closed(self) -> bool:
        """Whether the database was closed, or belongs to the parent of this process."""
        return not self._handle.is_open

    def close(self) -> None:
        """Moves the log into the file and releases it. Leaving a `with` block does the same."""
        if not self.closed:
            with self._writer.exclusive("close the database"):
                self._handle.close()

    def __enter__(self) -> Self:
        self._handle.ensure_usable()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._session.reopener(), ()

    def __copy__(self) -> Self:
        return type(self)(self._session, self._label)

    def __repr__(self) -> str:
        return f"<metricdb.Database {self._label}{', closed' if self.closed else ''}>"


def open(
    path: Path,
    *,
    create: bool = True,
    read_only: bool = False,
    mapped: bool = False,
    cache_size: int | None = None,
    page_size: int | None = None,
    durability: Literal["full", "relaxed"] = "full",
) -> Database:
    """Opens a `.msi` file, and recovers its last commits if it was not closed.

    Args:
        create: Whether a missing file is created. Opening read-only never creates one.
        read_only: Writes nothing, and shares the file with other read-only handles.
        mapped: Opens read-only through a memory mapping, which processes share. If another
            program then cuts the file short, this process ends with SIGBUS.
        cache_size: The memory budget in bytes. The default is 256 MiB.
        page_size: For a new file, a power of two from 4 to 64 KiB, in bytes.
        durability: With "relaxed", commits skip the sync. A power cut may then lose the last
            ones, but never part of one.
    """
    if durability not in ("full", "relaxed"):
        raise InvalidInputError(f'durability is "full" or "relaxed", not {durability!r}')
    name = os.fsdecode(path)
    flags = dict(create=create, read_only=read_only, mapped=mapped, relaxed=durability != "full")
    handle = _native.Database(name, flags | _sizes(cache_size, page_size))
    reopen = None
    if read_only or mapped:
        options: dict[str, Any] = dict(read_only=True, mapped=mapped, cache_size=cache_size)
        reopen = functools.partial(open, os.path.realpath(name), **options)
    return Database(Session(handle, reopen), repr(name))


def in_memory(*, cache_size: int | None = None, page_size: int | None = None) -> Database:
    """An empty database that lives in memory, for tests and scratch work. See `open`."""
    flags = dict(create=True, read_only=False, mapped=False, relaxed=False)
    handle = _native.Database(None, flags | _sizes(cache_size, page_size))
    return Database(Session(handle, None), "in memory")


def _sizes(cache_size: int | None, page_size: int | None) -> dict[str, int | None]:
    sizes = {"cache_size": cache_size, "page_size": page_size}
    return {
        name: None if size is None else non_negative(size, name) for name, size in sizes.items()
    }
