"""The ways to name a metric."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._arrays import view_array
from ._errors import InvalidInputError


@dataclass(frozen=True)
class CustomMetric:
    """A Python function as a metric.

    Searches are exact only if it is symmetric, is 0 from an object to itself, and obeys the
    triangle inequality. `find_violation` tests that.

    Attributes:
        name: Stored with the collection, which then refuses a metric of any other name.
        distance: Takes two objects and returns a finite number that is not negative.
        objects: What it measures: `str`, `bytes` or `numpy.ndarray`. Arrays hold real numbers, keep
            their shape and dtype, and reach `distance` read-only.
    """

    name: str
    distance: Callable[[Any, Any], float]
    objects: type[str] | type[bytes] | type[NDArray[Any]] = str

    def __post_init__(self) -> None:
        if not callable(self.distance):
            raise TypeError(f"the distance must be a function, not {self.distance!r}")
        if self.objects not in (str, bytes, np.ndarray):
            raise InvalidInputError(
                f"a custom metric measures str or bytes or numpy.ndarray, not {self.objects!r}"
            )

    def _distance_of_arrays(self, a: bytes, b: bytes) -> float:
        """What the native module calls in place of `distance`, with the bytes that it stores."""
        return self.distance(view_array(a), view_array(b))


def takes_arrays(metric: object) -> bool:
    """Whether this is a custom metric on NumPy arrays."""
    return isinstance(metric, CustomMetric) and metric.objects is np.ndarray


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
            raise InvalidInputError("a custom metric has no dtype: it stores objects as they are")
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
