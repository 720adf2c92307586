"""Copying what can still be read of a damaged file."""

import os
from dataclasses import dataclass

from . import _native
from ._arguments import Path, optional_size
from ._progress import Progress, reporting


@dataclass(frozen=True, kw_only=True)
class SalvagedCollection:
    """One collection in the copy that `salvage` made."""

    name: str
    recovered: int
    lost: int | None
    """The number of records that are not in the copy, if the file still tells."""
    lost_keys: list[str]
    """The keys of lost records, as far as the file still has them."""
    may_lack_fields: bool
    """Whether some records in the copy may lack fields that they had."""
    unknown_commit: bool
    """Whether its records were found beyond the last known commit, and may never have committed."""


@dataclass(frozen=True, kw_only=True)
class SalvageReport:
    """What `salvage` rescued. It is true if the copy is known to have every record."""

    complete: bool
    collections: list[SalvagedCollection]
    problems: list[str]

    def __bool__(self) -> bool:
        return self.complete


def salvage(
    path: Path, destination: Path, *, cache_size: int | None = None, progress: Progress = False
) -> SalvageReport:
    """Copies every readable record of a damaged file to a new file, and reports what was lost.

    It never changes the source or its log, and never overwrites a file. Indexes are rebuilt; under
    a custom metric, by the next write.
    """
    paths = os.fsdecode(path), os.fsdecode(destination)
    budget = optional_size(cache_size, "cache_size")
    with reporting(progress, "salvage") as reporter:
        complete, found, problems = _native.salvage(*paths, budget, reporter)
    collections = [SalvagedCollection(**attributes) for attributes in found]
    return SalvageReport(complete=complete, collections=collections, problems=problems)
