"""The ways to name a metric."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from . import _native
from ._errors import InvalidInputError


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


def named(metric: Metric) -> str | CustomMetric:
    """Wraps a function in a `CustomMetric` of the function's name."""
    if isinstance(metric, str | CustomMetric):
        return metric
    custom = CustomMetric(getattr(metric, "__name__", ""), metric)
    if not custom.name.isidentifier():
        raise InvalidInputError("the function has no name to store; wrap it in a CustomMetric")
    return custom


def with_dtype(metric: str | CustomMetric | None, dtype: DTypeLike | None) -> "_native.Metric":
    """The metric for the native module. What is None is the existing collection's own."""
    if isinstance(metric, CustomMetric):
        if dtype is not None:
            raise InvalidInputError("a custom metric measures str or bytes, which have no dtype")
        return metric
    if dtype is None:
        return metric, None
    try:
        return metric, np.dtype(dtype).name
    except TypeError:
        # The engine's error lists the types that there are.
        return metric, str(dtype)


def analyze(text: str, analyzer: str) -> str | list[str]:
    """What an analyzer makes of a text: its tokens if it has such a step, and otherwise a text.

    >>> analyze("O'Brien, Seán", "fold,words")
    ['obrien', 'sean']
    """
    return _native.analyze(text, analyzer)
