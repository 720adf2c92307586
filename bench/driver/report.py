"""Timing in turns, and the rows that it gives."""

import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass
from typing import Any, Self, TypeVar

Ours = TypeVar("Ours")
Theirs = TypeVar("Theirs")


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    unit: str
    ours: float
    theirs: float
    kind: str = "none"
    target: float = 0

    @classmethod
    def parse(cls, line: str) -> Self:
        work, against, unit, ours, theirs, kind, target = line.split("\t")
        return cls(work, against, unit, float(ours), float(theirs), kind, float(target))

    def line(self) -> str:
        return "\t".join(map(str, astuple(self)))

    @property
    def ratio(self) -> float:
        """Theirs over ours against a lower target, and otherwise ours over theirs."""
        return self.theirs / self.ours if self.kind == "at-least" else self.ours / self.theirs

    @property
    def is_missed(self) -> bool:
        if self.kind == "at-least":
            return self.ratio < self.target
        return self.kind == "at-most" and self.ratio > self.target


def speedup(work: str, peer: str, times: tuple[float, float], target: float) -> Row:
    return Row(work, peer, "ms", *times, "at-least", target)


def milliseconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) * 1e3


def race(
    items: int,
    ours: Callable[[], Ours],
    theirs: Callable[[], Theirs],
    agree: Callable[[Ours, Theirs], bool],
    rounds: int = 5,
    average: Callable[[Iterable[float]], float] = statistics.median,
) -> tuple[float, float]:
    """Average times for each item, after a round to warm up whose answers are compared."""
    if not agree(ours(), theirs()):
        raise SystemExit("the answers differ")
    turns = [(milliseconds(ours), milliseconds(theirs)) for _ in range(rounds)]
    our_times, their_times = zip(*turns, strict=True)
    return average(our_times) / items, average(their_times) / items
