"""Several processes on one file: queries beside a writer, and shared commits against SQLite."""

import itertools
import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import apsw
import numpy as np

import metricdb

from .bench import Bench
from .data import Array
from .report import Row, milliseconds, race
from .vectors import each

COMMITS_A_SECOND = 100
SECONDS_A_TURN = 1.0
WRITERS = 2
COMMITS = 1000
TIMEOUT = 60


def _processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def _fresh(first: int, count: int, dimension: int) -> Iterator[tuple[int, Array]]:
    return enumerate(np.random.default_rng(first).random((count, dimension), np.float32), first)


def _commit_steadily(path: Path, first: int, dimension: int, start: float) -> None:
    """Commits for a little longer than a turn, from `start` on the system's monotonic clock."""
    count = int(1.2 * SECONDS_A_TURN * COMMITS_A_SECOND)
    with metricdb.open(path, shared=True) as db:
        objects = db.collection("objects", key_type=int)
        for key, vector in _fresh(first, count, dimension):
            time.sleep(max(0, start + (key - first) / COMMITS_A_SECOND - time.monotonic()))
            objects.put(key, vector)


def _mean_query(objects: Any, queries: Array) -> float:
    start = time.perf_counter()
    for count, query in enumerate(itertools.cycle(queries), 1):
        objects.search(query)
        if (elapsed := time.perf_counter() - start) > SECONDS_A_TURN:
            return elapsed * 1e3 / count
    raise ValueError("there are no queries")


def _queries(bench: Bench) -> Iterator[Row]:
    base, queries = bench.data.matrices("uniform-10")
    path = bench.load("l2", base)
    with metricdb.open(path, read_only=True) as db, _processes(1) as pool:
        follower = db.collection("objects", key_type=int)

        # A handle that keeps other writers out looks for no commits, as in 0.1.0.
        with metricdb.open(path) as sole:
            writer = sole.collection("objects", key_type=int)
            writer.put(len(base), queries[0])
            times = race(
                len(queries),
                each(lambda query: [hit.key for hit in follower.search(query)], queries),
                each(lambda query: [hit.key for hit in writer.search(query)], queries),
                lambda ours, theirs: ours == theirs,
                rounds=15,
            )
        yield Row("10-NN, read-only, nothing new", "the sole writer", "ms", *times, "at-most", 1.05)

        pool.submit(time.monotonic).result()
        busy, idle = [], []
        for _ in range(5):
            before = len(follower)
            idle.append(_mean_query(follower, queries))
            writing = pool.submit(_commit_steadily, path, before, base.shape[1], time.monotonic())
            while len(follower) == before and not writing.done():
                time.sleep(0.001)
            busy.append(_mean_query(follower, queries))
            if len(follower) - before < 0.9 * SECONDS_A_TURN * COMMITS_A_SECOND:
                raise SystemExit("the writer did not keep up")
            writing.result()
        times = statistics.median(busy), statistics.median(idle)
        work = f"10-NN beside {COMMITS_A_SECOND} commits a second: uniform-10"
        yield Row(work, "idle", "ms", *times, "at-most", 1.5)


def _our_commits(path: Path, first: int, dimension: int) -> None:
    with metricdb.open(path, shared=True, timeout=TIMEOUT) as db:
        objects = db.collection("objects", key_type=int)
        for key, vector in _fresh(first, COMMITS, dimension):
            objects.put(key, vector)


def _connect(path: Path) -> Any:
    connection = apsw.Connection(str(path))
    connection.set_busy_timeout(TIMEOUT * 1000)
    for pragma in ("journal_mode = wal", "synchronous = full"):
        connection.execute(f"pragma {pragma}").fetchall()
    return connection


def _their_commits(path: Path, first: int, dimension: int) -> None:
    with closing(_connect(path)) as connection:
        for key, vector in _fresh(first, COMMITS, dimension):
            connection.execute("insert into objects values (?, ?)", [key, vector.data])


def _commits(bench: Bench) -> Iterator[Row]:
    """SQLite only stores each vector in a table, while metricdb indexes it too."""
    base, _ = bench.data.matrices("uniform-small")
    ours, theirs = bench.load("l2", base), bench.vacant("peer.sqlite")
    with closing(_connect(theirs)) as connection, connection:
        connection.execute("create table objects(key integer primary key, vector blob)")
        rows = enumerate(row.data for row in base)
        connection.executemany("insert into objects values (?, ?)", rows)

    firsts = itertools.count(len(base), COMMITS)
    with _processes(WRITERS) as pool:

        def turn(commit: Callable[[Path, int, int], None], path: Path, writers: int) -> float:
            tasks = [(path, next(firsts), base.shape[1]) for _ in range(writers)]
            elapsed = milliseconds(lambda: list(pool.map(commit, *zip(*tasks, strict=True))))
            return elapsed / (writers * COMMITS)

        for writers in (WRITERS, 1):
            turns = [
                (turn(_our_commits, ours, writers), turn(_their_commits, theirs, writers))
                for _ in range(4)
            ]
            # The first turn starts the processes.
            our_time, their_time = map(statistics.median, zip(*turns[1:], strict=True))
            work = f"shared one-record commit, {writers} process{'es' * (writers > 1)}"
            yield Row(work, "SQLite, a plain table", "ms", our_time, their_time)

    with metricdb.open(ours, read_only=True) as db, closing(_connect(theirs)) as connection:
        counted = connection.execute("select count(*) from objects").fetchall()
        if counted != [(len(db.collection("objects", key_type=int)),)]:
            raise SystemExit("the answers differ")


def between_processes(bench: Bench) -> Iterator[Row]:
    yield from _queries(bench)
    yield from _commits(bench)
