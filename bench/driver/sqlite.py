"""Loading, searching and committing vectors, against sqlite-vec."""

import statistics
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import apsw
import sqlite_vec

import metricdb

from .bench import OUR_FILE, Bench
from .data import Array, between
from .report import Row, race, speedup
from .vectors import each, same_distances

SETS = ("uniform-10", "uniform-15", "glove", "fashion")
# The commits in each turn. All turns together span checkpoints on both sides.
COMMITS = 500
COMMIT_TURNS = 52
COMMIT_SETS = ("uniform-10", "glove")
PEER_FILE = "peer.sqlite"
INSERT = "insert into objects(rowid, vector) values (?, ?)"
NEAREST = "select rowid, distance from objects where vector match ? and k = 10"


def connect(path: Path, journal: str) -> Any:
    connection = apsw.Connection(str(path))
    connection.enable_load_extension(True)
    connection.load_extension(sqlite_vec.loadable_path())
    for pragma in (
        f"journal_mode = {journal}",
        "synchronous = full",
        "cache_size = -2000000",
    ):
        connection.execute(f"pragma {pragma}").fetchall()
    return connection


def _load(bench: Bench, base: Array) -> None:
    """A rollback journal suits a load best, since it writes new pages once."""
    path = bench.vacant(PEER_FILE)
    connection = connect(path, "delete")
    with connection:
        connection.execute(
            f"create virtual table objects using vec0(vector float[{base.shape[1]}])"
        )
        connection.executemany(INSERT, enumerate(row.data for row in base))
    connection.close()


def _compare(bench: Bench, name: str) -> Iterator[Row]:
    base, queries = bench.data.matrices(name)
    # The searches below check what was loaded.
    times = race(
        1,
        lambda: bench.load("l2", base),
        lambda: _load(bench, base),
        lambda *_: True,
        1,
    )
    yield speedup(f"bulk load: {name}", "sqlite-vec", times, 0.7)

    with (
        closing(connect(bench.scratch / PEER_FILE, "wal")) as peer,
        metricdb.open(bench.scratch / OUR_FILE) as db,
    ):
        ours = db.collection("objects", key_type=int)
        theirs = each(
            lambda query: [row[1] for row in peer.execute(NEAREST, [query.data])],
            queries[:10],
        )
        times = race(10, each(ours.search, queries[:10]), theirs, same_distances, rounds=3)
        yield speedup(f"10-NN, one by one: {name}", "sqlite-vec", times, 25)

        if name not in COMMIT_SETS:
            return
        fresh = between(base, COMMITS * (COMMIT_TURNS + 1))
        for_us, for_them = enumerate(fresh, len(base)), enumerate(fresh, len(base))
        times = race(
            COMMITS,
            lambda: [ours.put(key, vector) for key, vector in islice(for_us, COMMITS)],
            lambda: [
                peer.execute(INSERT, [key, row.data]) for key, row in islice(for_them, COMMITS)
            ],
            lambda *_: [(len(ours),)] == peer.execute("select count(*) from objects").fetchall(),
            rounds=COMMIT_TURNS,
            average=statistics.mean,
        )
        yield speedup(f"one-record commit: {name}", "sqlite-vec", times, 1)


def against_sqlite_vec(bench: Bench) -> Iterator[Row]:
    for name in SETS:
        yield from _compare(bench, name)
