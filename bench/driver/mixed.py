"""Writes and conditioned queries by turns, as an application makes them, beside SQLite.

Each step commits one change, and then searches among one tenant's records. SQLite has an index on
the tenant, and measures that tenant's records in the fastest way that we found for each kind.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

import metricdb

from .bench import OUR_FILE, Bench
from .report import Row, race
from .sqlite import PEER_FILE, connect

PREFIX = "mixed: "
TENANTS = 1000
STEPS = 4000
STATISTICS = {"median": 50, "99.9th percentile": 99.9, "worst": 100}

Search = Callable[[Any, int, Any], list[float]]


@dataclass(frozen=True)
class Kind:
    """A kind of object. `peer_search` takes a connection, a tenant and a query."""

    metric: str
    peer: str
    size: int
    draw: Callable[[Bench, int], Sequence[Any]]
    to_column: Callable[[Any], Any]
    peer_search: Search
    goal: dict[str, float] = field(default_factory=lambda: {"k": 10})


def _embeddings(_: Bench, count: int) -> Any:
    """Noise whose variance decays from axis to axis, as in embeddings, turned at random."""
    random = np.random.default_rng(0)
    turn = np.linalg.qr(random.standard_normal((384, 384))).Q
    scales = np.exp(-np.arange(384) / 60)[:, None]
    return random.standard_normal((count, 384), np.float32) @ (scales * turn).astype(np.float32)


def _hashes(_: Bench, count: int) -> Any:
    return np.random.default_rng(0).integers(0, 256, (count, 8), np.uint8)


def _words(bench: Bench, count: int) -> list[str]:
    words = bench.data.lines("words")
    return [words[place] for place in np.random.default_rng(0).permutation(len(words))[:count]]


def _sets(bench: Bench, count: int) -> list[set[str]]:
    return [set(gloss.split()) for gloss in bench.data.lines("glosses")[:count]]


def _by_sql(measure: str, ending: str) -> Search:
    text = f"select {measure} as distance from objects where tenant = ?2 {ending}"
    return lambda sql, tenant, query: [row[0] for row in sql.execute(text, [query.data, tenant])]


def _of_tenant(sql: Any, tenant: int) -> list[str]:
    return [row[0] for row in sql.execute("select object from objects where tenant = ?", [tenant])]


def _near_words(sql: Any, tenant: int, query: str) -> list[float]:
    words = _of_tenant(sql, tenant)
    found = process.extract(query, words, scorer=Levenshtein.distance, score_cutoff=1, limit=None)
    return [distance for _, distance, _ in found]


def _near_sets(sql: Any, tenant: int, query: set[str]) -> list[float]:
    sets = (set(text.split()) for text in _of_tenant(sql, tenant))
    return sorted(len(query ^ other) / len(query | other) for other in sets)[:10]


KINDS = {
    "embeddings": Kind(
        "l2",
        "sqlite-vec",
        300_000,
        _embeddings,
        memoryview,
        _by_sql("vec_distance_l2(object, ?1)", "order by distance limit 10"),
    ),
    "words": Kind(
        "levenshtein", "SQLite and RapidFuzz", 600_000, _words, str, _near_words, {"radius": 1}
    ),
    "hashes": Kind(
        "hamming",
        "sqlite-vec",
        1_000_000,
        _hashes,
        memoryview,
        _by_sql(
            "vec_distance_hamming(vec_bit(object), vec_bit(?1))",
            "and distance <= 3 order by distance",
        ),
        {"radius": 3},
    ),
    "sets": Kind("jaccard", "SQLite and Python", 110_000, _sets, " ".join, _near_sets),
}


def _timed(times: list[float], work: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    start = time.perf_counter()
    result = work(*arguments, **named)
    times.append((time.perf_counter() - start) * 1e3)
    return result


def _run(bench: Bench, name: str, kind: Kind, size: int) -> Iterator[Row]:
    objects, random = kind.draw(bench, size + STEPS), np.random.default_rng(size)
    tenants = random.integers(0, TENANTS, size + STEPS).tolist()
    put = "insert or replace into objects values (?, ?, ?)"
    times: dict[str, tuple[list[float], list[float]]] = {"commit": ([], []), "query": ([], [])}
    with (
        metricdb.open(bench.vacant(OUR_FILE)) as db,
        closing(connect(bench.vacant(PEER_FILE), "wal")) as sql,
    ):
        ours = db.collection("objects", kind.metric, key_type=int)
        ours.add(objects[:size], fields={"tenant": tenants[:size]})
        with sql:
            sql.execute("create table objects (key integer primary key, tenant, object)")
            columns = range(size), tenants[:size], map(kind.to_column, objects[:size])
            sql.executemany(put, zip(*columns, strict=True))
            # Small objects lie in the index too, so that a tenant's are read in order.
            covered = "" if name == "embeddings" else ", object"
            sql.execute(f"create index by_tenant on objects (tenant{covered})")
        sql.execute("pragma wal_checkpoint(truncate)").fetchall()

        for new in range(size, size + STEPS):
            # Half of the changes insert, a quarter replace, and a quarter delete.
            key = new if new % 2 else int(random.integers(size))
            our_times, their_times = times["commit"]
            if new % 4:
                _timed(our_times, ours.put, key, objects[new], fields={"tenant": tenants[new]})
                row = key, tenants[new], kind.to_column(objects[new])
                _timed(their_times, sql.execute, put, row)
            else:
                _timed(our_times, ours.delete, key)
                _timed(their_times, sql.execute, "delete from objects where key = ?", [key])

            like = int(random.integers(new))
            tenant, query = tenants[like], objects[like]
            our_times, their_times = times["query"]
            among = {"where": "tenant = ?", "params": [tenant], **kind.goal}
            found = [hit.distance for hit in _timed(our_times, ours.search, query, **among)]
            expected = _timed(their_times, kind.peer_search, sql, tenant, query)
            if len(found) != len(expected) or not np.allclose(found, expected, 1e-4, 1e-3):
                raise SystemExit("the answers differ")

    for step, both in times.items():
        for statistic, percent in STATISTICS.items():
            our_time, their_time = (float(np.percentile(each, percent)) for each in both)
            work = f"{PREFIX}{size:,} {name}, a {step}: {statistic}"
            yield Row(work, kind.peer, "ms", our_time, their_time)


def under_change(bench: Bench) -> Iterator[Row]:
    for name, kind in KINDS.items():
        for size in (kind.size // 10, kind.size):
            yield from _run(bench, name, kind, size)


def _many_collections(bench: Bench, count: int) -> Any:
    """A handle, and another one on the same file."""
    path = bench.vacant(f"{count}-collections.msi")
    writer = metricdb.open(path, durability="relaxed")
    with writer.transaction():
        for name in range(count):
            writer.collection(str(name), "levenshtein").add(["colour", "collar"])
    return writer, metricdb.open(path, read_only=True)


def among_many_collections(bench: Bench) -> Iterator[Row]:
    """The commits are not synced, which would hide their own cost."""
    handles = [_many_collections(bench, count) for count in (5000, 50)]
    changed = [writer.collection("7") for writer, _ in handles]
    untouched = [reader.collection("8") for _, reader in handles]

    def puts(side: int) -> Callable[[], Any]:
        return lambda: [changed[side].put("key", "word") for _ in range(500)]

    work, against = "5,000 collections: a put", "50 collections"
    yield Row(work, against, "ms", *race(500, puts(0), puts(1), list.__eq__), "at-most", 2)

    times: tuple[list[float], list[float]] = [], []
    for side in (0, 1) * 500:
        changed[side].put("key", "word")
        if len(_timed(times[side], untouched[side].search, "color", radius=1)) != 1:
            raise SystemExit("the answers differ")
    ours, theirs = (float(np.median(each)) for each in times)
    work = "5,000 collections: another handle's query after a commit"
    yield Row(work, against, "ms", ours, theirs, "at-most", 2)
    for pair in handles:
        for handle in pair:
            handle.close()
