"""Looks for evidence that a function is not a metric."""

from dataclasses import dataclass
from typing import Any

from ._errors import InvalidInputError
from ._metrics import Metric
from ._opening import in_memory


@dataclass(frozen=True)
class Violation:
    """A counter-example from `find_violation`. It prints as a sentence with the distances.

    Attributes:
        rule: What fails: "range" (a distance is negative or not finite), "identity", "symmetry" or
            "triangle"; "cutoff" if two calls gave different results; or "encoding".
        objects: The positions of the one, two or three objects. For "triangle" they are (a, b, c)
            with d(a, c) > d(a, b) + d(b, c).
        message: The sentence.
    """

    rule: str
    objects: tuple[int, ...]
    message: str

    def __str__(self) -> str:
        return self.message


def find_violation(metric: Metric, objects: Any, samples: int = 10_000) -> Violation | None:
    """Tests `metric` on `objects`, and returns the first counter-example to what searches rely on.

    Every triple of objects is tried if there are at most `samples` of them. Otherwise it tries that
    many at random, and as many in which two objects are near each other, for about 12 calls a
    sample. The result is the same on every run. None is evidence, not proof.
    """
    if samples < 1:
        raise InvalidInputError(f"samples must be at least 1, not {samples}")
    with in_memory() as db:
        empty = db.collection("objects", metric)
        packed = empty._codec.pack_rows(empty._codec.rows(objects, "objects"), lambda: None)
        found = empty._handle.find_violation(packed, samples)
    return None if found is None else Violation(found[0], tuple(found[1]), found[2])
