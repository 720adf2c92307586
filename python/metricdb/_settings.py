"""A query's arguments in the form that the native module takes."""

import math
from collections.abc import Iterable
from datetime import timedelta
from typing import Any, NamedTuple, SupportsIndex

from . import _native
from ._arguments import Filter, optional_seconds, optional_size
from ._progress import Reporter


class BatchSettings(NamedTuple):
    """How the native module is to run a batch."""

    radii: list[float] | None
    threads: int
    skips: bool
    reporter: Reporter | None = None


class JoinSettings(NamedTuple):
    """How the native module is to run a join."""

    radius: float
    min_similarity: float | None
    k: int | None
    same: list[str]
    one_to_one: bool
    objects: bool
    fields: bool
    scan: bool
    threads: int
    timeout: timedelta | None
    reporter: Reporter | None = None


def time_limit(timeout: float | None) -> timedelta | None:
    seconds = optional_seconds(timeout, "timeout")
    return None if seconds is None else timedelta(seconds=seconds)


def criteria_of(
    k: SupportsIndex | None,
    radius: Any,
    min_similarity: float | None,
    filter: Filter | None,
    scan: bool,
    timeout: float | None,
    objects: bool,
) -> "_native.Criteria":
    return optional_size(k, "k"), radius, min_similarity, filter, scan, time_limit(timeout), objects


def required_radius(call: str, radius: float | None, min_similarity: float | None) -> float:
    """The radius of a call that needs one of the two thresholds."""
    if radius is None and min_similarity is None:
        raise TypeError(f"{call} needs a radius or min_similarity")
    return math.inf if radius is None else radius


def searching(
    handle: _native.Collection, on: str | None, per: str | None = None
) -> _native.Collection:
    return handle if on is None and per is None else handle.searching(on, per)


def field_names(same: str | Iterable[str] | None) -> list[str]:
    return [same] if isinstance(same, str) else [] if same is None else list(same)
