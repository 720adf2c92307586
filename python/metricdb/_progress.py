"""Progress bars, and the functions that users give in their place."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Reporter: TypeAlias = Callable[[int, int], object]
Progress: TypeAlias = bool | Reporter | None
"""True for a bar on standard error, or a function of the units done and the units in all."""

_BAR_WIDTH = 30


class _Bar:
    def __init__(self, label: str) -> None:
        self._label = label
        self._start = time.monotonic()
        self._line = ""

    def __call__(self, done: int, total: int) -> None:
        share = done / total if total else 1
        filled = "#" * int(share * _BAR_WIDTH)
        seconds = time.monotonic() - self._start
        line = f"{self._label} [{filled:<{_BAR_WIDTH}}] {int(share * 100):3}% {seconds:.0f}s"
        if line != self._line:
            self._line = line
            print("\r" + line, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._line:
            print(file=sys.stderr, flush=True)


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Reporter | None]:
    """The function to report to, if any. If the block succeeds, the last report is complete."""
    if progress is None or progress is False:
        yield None
        return
    bar = _Bar(label)
    target = bar if progress is True else progress
    if not callable(target):
        raise TypeError(f"progress is True, False or a function, not {progress!r}")
    last: tuple[int, int] | None = None

    def report(done: int, total: int) -> None:
        nonlocal last
        if last != (done, total):
            last = done, total
            target(done, total)

    try:
        yield report
        total = 0 if last is None else last[1]
        report(total, total)
    finally:
        bar.close()


def stage(reporter: Reporter | None, start: int, stop: int, total: int) -> Reporter | None:
    """Maps the reports of one stage of some work to the units from `start` to `stop`."""
    if reporter is None:
        return None
    return lambda done, units: reporter(start + (stop - start) * done // max(units, 1), total)
