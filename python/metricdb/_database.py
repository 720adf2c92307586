"""An open file, and what applies to all of it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypeAlias

from numpy.typing import DTypeLike

from ._arguments import Path, index_choice
from ._collection import Collection
from ._errors import NotFoundError
from ._metrics import CustomMetric, Metric, named, with_dtype
from ._progress import Progress, reporting
from ._reader import Binding
from ._results import CheckReport, CollectionInfo
from ._session import Session
from ._transaction import Snapshot, Transaction

ResultType: TypeAlias = type[str] | type[bytes] | type[int]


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
        dtype: DTypeLike | None = None,
        index: str = "auto",
        index_parameters: Mapping[str, object] | None = None,
        normalize: bool = False,
        fold_case: bool = False,
        analyzer: str | None = None,
        key_type: ResultType = str,
        value_type: ResultType = str,
    ) -> Collection:
        """Opens a collection, creating it if it is missing and a metric is given.

        `index`, `index_parameters`, `normalize` and `fold_case` apply to a new collection. An
        existing one keeps its own.

        Args:
            metric: A built-in metric's name, a function of two strings, or a `CustomMetric`. It
                may be left out for an existing collection with a built-in metric.
            dtype: The type in which vectors are stored: float32, float64, float16, int8 or uint8.
                By default it is the collection's own, or float32 for a new one.
            index: The kind of index: auto, dsc, dlc, dsat-star, dsat-plus or dsacl-star.
            index_parameters: The index's parameters, such as `{"arity": 32}`.
            normalize: Brings text to Unicode NFC, so that composed and decomposed accents match.
            fold_case: Folds the case of text.
            analyzer: The steps that texts and queries go through, such as `"fold,grams=3"`. Records
                keep their text as it was given. An existing collection refuses any but its own.
            key_type: The type in which this handle returns keys: `str`, `bytes` or `int`.
            value_type: Likewise for values.
        """
        chosen = None if metric is None else named(metric)
        typed, types = with_dtype(chosen, dtype), (key_type, value_type)
        exists = self._stored(name) is not None
        if chosen is None and not exists:
            raise NotFoundError(
                f"there is no collection named {name!r}; give a metric to create it"
            )
        if isinstance(chosen, CustomMetric):
            self._session.metrics[chosen.name] = chosen

        if exists and self._writer.current() is None:
            handle = self._handle.existing_collection(name, typed, types, analyzer)
        else:
            with self._writer.change(chosen) as transaction:
                text = (normalize, fold_case, analyzer)
                handle = transaction.collection(
                    name, typed, types, index_choice(index, index_parameters), text
                )
        return Collection(self._session, Binding(name, chosen, *types), handle)

    def collections(self) -> list[CollectionInfo]:
        """Describes every collection as of the latest commit, in the order of their names."""
        return [CollectionInfo(**attributes) for attributes in self._handle.collections()]

    def drop_collection(self, name: str) -> bool:
        """Deletes a collection and its records, and says whether there was one."""
        with self._writer.change() as transaction:
            return transaction.drop_collection(name)

    def rename_collection(self, old: str, new: str) -> None:
        """Gives a collection a name that no other has. Open it again under that name."""
        with self._writer.change() as transaction:
            transaction.rename_collection(old, new)

    def begin(self) -> Transaction:
        """Starts a transaction that belongs to no thread or task, as servers need."""
        return Transaction(self._writer.begin(is_implicit=False))

    @contextmanager
    def transaction(self, *, progress: Progress = False) -> Iterator[None]:
        """Makes all that this thread or asyncio task does in a `with` block one transaction.

        Reads in the block see its writes. It commits at the end, or rolls back on an exception.
        An inner block joins the outer one, and an exception that leaves it rolls both back.
        Meanwhile others read the latest commit. If they write, other threads wait, and this
        thread's other tasks are refused. `progress` shows the indexing that the commit does.
        """
        with reporting(progress, "commit") as reporter, self._writer.transaction(reporter):
            yield

    def sync(self) -> None:
        """Makes every commit so far durable, which matters with `durability="relaxed"`."""
        with self._writer.turn("sync"):
            self._handle.sync()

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
        with self._writer.turn("reindex"), reporting(progress, "reindex") as reporter:
            if index is None:
                stored = self._stored(name)
                if stored is None:
                    raise NotFoundError(f"there is no collection named {name!r}")
                index = stored.index
                index_parameters = {**stored.index_parameters, **(index_parameters or {})}
            self._handle.reindex(name, index_choice(index, index_parameters), reporter)

    def check(self, *, progress: Progress = False) -> CheckReport:
        """Verifies every page, record and index of the latest commit."""
        with reporting(progress, "check") as reporter:
            problems, skipped, pages, records = self._handle.check(reporter)
        return CheckReport(problems=problems, skipped=skipped, pages=pages, records=records)

    def compact(self, *, progress: Progress = False) -> None:
        """Rewrites the file without its free space, and without a trace of what was deleted."""
        with self._writer.turn("compact"), reporting(progress, "compact") as reporter:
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
            self._writer.abandon()
            with self._writer.turn("close the database"):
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

    def _stored(self, name: str) -> CollectionInfo | None:
        """Describes a collection as the caller sees it."""
        current = self._writer.current()
        attributes = (self._handle if current is None else current.handle).collection_info(name)
        return None if attributes is None else CollectionInfo(**attributes)
