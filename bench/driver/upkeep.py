"""What small commits cost the indexes, and the queries between them, at two sizes."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import metricdb

from .bench import OUR_FILE, Bench
from .data import Array
from .lists import barcodes
from .report import Row, milliseconds

SIZES = (1 << 20, 1 << 17)
DIMENSION = 384
# No commit is synced, so that the time is the index's own.
SETTINGS: dict[str, Any] = {"durability": "relaxed", "cache_size": 1 << 30}


def _open(bench: Bench) -> Any:
    return metricdb.open(bench.vacant(OUR_FILE), **SETTINGS)


def _commits(collection: Any, objects: Any, keys: range, size: int) -> list[float]:
    """The time of each commit, when those objects are added `size` at a time."""
    return [
        milliseconds(partial(collection.add, objects[key : key + size], range(key, key + size)))
        for key in keys[: len(keys) // size * size : size]
    ]


def _query_time(collection: Any, queries: Any, **criteria: Any) -> float:
    def search_all() -> None:
        for query in queries:
            collection.search(query, **criteria)

    return median(milliseconds(search_all) for _ in range(3)) / len(queries)


def _against_smaller(work: str, times: list[float], sizes: tuple[int, int]) -> Row:
    large, small = sizes
    return Row(
        f"{work}, {large:,} records",
        f"{small:,}",
        "ms",
        times[0],
        times[1],
        "at-most",
        2,
    )


def embeddings(count: int, axes: int, seed: int) -> Array:
    """A decaying spectrum under the random rotation number `axes`."""
    rotation = np.linalg.qr(np.random.default_rng(axes).normal(size=(DIMENSION, DIMENSION)))[0]
    spread = (rotation / np.arange(4, DIMENSION + 4)[:, None]).astype(np.float32)
    draws = np.random.default_rng(seed).standard_normal((count, DIMENSION), np.float32)
    return np.asarray(draws @ spread)


def drift(bench: Bench, count: int) -> tuple[float, float, float]:
    """The slowest one-record commit, the slowest query, and a query on the rebuilt index.

    The later half has other axes. It comes in commits of 1,000, but one record at a time where it
    begins, and around `count`, where one model is fitted to all.
    """
    half, end = count // 2, count + count // 12
    vectors = np.vstack([embeddings(half, 0, 0), embeddings(end - half, 1, 1)])
    queries = np.vstack([embeddings(5, 0, 2), embeddings(5, 1, 3)])
    stages = [(half + 5000, 1), (count - 1000, 1000), (count + 2000, 1), (end, 1000)]
    commits: list[float] = []
    searches: list[float] = []
    with _open(bench) as db:
        collection = db.collection("objects", "l2", key_type=int)
        collection.add(vectors[:half])
        for stop, size in stages:
            while (start := len(collection)) < stop:
                keys = range(start, min(stop, start + size * max(count // 40 // size, 1)))
                times = _commits(collection, vectors, keys, min(size, len(keys)))
                commits += times if size == 1 else []
                # A query costs in step with the records, so all are scaled to the final number.
                searches.append(_query_time(collection, queries, k=10) * end / len(collection))
        found = collection.search_batch(queries, k=10).key
        db.reindex("objects")
        if not np.array_equal(found, collection.search_batch(queries, k=10).key):
            raise SystemExit("the answers differ")
        return max(commits), max(searches), _query_time(collection, queries, k=10)


def of_heads(bench: Bench) -> Iterator[Row]:
    slowest = []
    for count in SIZES:
        commit, query, rebuilt = drift(bench, count)
        slowest.append(commit)
        work = f"slowest 10 nearest while {count:,} embeddings drift"
        yield Row(work, "the rebuilt index", "ms", query, rebuilt, "at-most", 2)
    yield _against_smaller("slowest one-record commit of drifting embeddings", slowest, SIZES)


def hashes(count: int) -> Array:
    return np.random.default_rng(0).integers(0, 256, (count, 8), np.uint8)


def token_sets(count: int) -> list[set[str]]:
    tokens = np.random.default_rng(0).zipf(1.2, (count, 8)) % 100_000
    return [set(map(str, row)) for row in tokens.tolist()]


def merges(bench: Bench, metric: str, objects: Any) -> tuple[float, float]:
    """The slowest and the median commit of 100 changes.

    Additions bring on a merge of all runs, and deletions a rewrite of the thinned run. Then come
    enough replacements for a checkpoint at either size.
    """
    count = len(objects)
    first, second, deleted, last = (count * percent // 100 for percent in (77, 92, 31, 35))
    doomed = np.random.default_rng(0).permutation(count).tolist()
    with _open(bench) as db:
        collection = db.collection("objects", metric, key_type=int)
        collection.add(objects[:first])
        collection.add(objects[first:second], range(first, second))
        times = _commits(collection, objects, range(second, count), 100)
        collection.delete(doomed[:deleted])
    # Closing takes the checkpoint that the large deletion has made due.
    with metricdb.open(bench.scratch / OUR_FILE, **SETTINGS) as db:
        collection = db.collection("objects", key_type=int)
        for start in range(deleted, last, 100):
            times.append(milliseconds(partial(collection.delete, doomed[start : start + 100])))
        times += _commits(collection, objects, range(60_000), 100)
    return max(times), median(times)


def of_lists(bench: Bench) -> Iterator[Row]:
    sizes = (1_000_000, 100_000)
    kinds: list[tuple[str, str, Callable[[int], Any]]] = [
        ("hashes", "hamming", hashes),
        ("16-mers", "levenshtein", barcodes),
        ("sets", "jaccard", token_sets),
    ]
    for name, metric, make in kinds:
        runs = [merges(bench, metric, make(count)) for count in sizes]
        for nth, which in enumerate(("slowest", "median")):
            work = f"{which} commit of 100 {name}"
            yield _against_smaller(work, [run[nth] for run in runs], sizes)


def of_sparse_vectors(bench: Bench) -> Iterator[Row]:
    sets, random = token_sets(117_000), np.random.default_rng(0)
    vectors = [{token: 0.1 + random.random() for token in sorted(tokens)} for tokens in sets]
    keys = random.permutation(116_000)[:1000].reshape(-1, 10).tolist()
    loads, replacements = [], []
    for metric, objects in (("sparse-angular", vectors), ("jaccard", sets)):
        with _open(bench) as db:
            collection = db.collection("objects", metric, key_type=int)
            loads.append(milliseconds(partial(collection.add, objects[:116_000])))
            batches = [objects[start : start + 10] for start in range(116_000, 117_000, 10)]
            times = [
                milliseconds(partial(collection.add, *each))
                for each in zip(batches, keys, strict=True)
            ]
            replacements.append(sum(times) / len(times))
    for work, (ours, theirs) in (("loading", loads), ("replacing 10 of", replacements)):
        yield Row(
            f"{work} 116,000 sparse vectors",
            "jaccard",
            "ms",
            ours,
            theirs,
            "at-most",
            3,
        )
