"""Embeddings under each metric, at each k and beyond the pool, against FAISS and NumPy."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import faiss
import numpy as np

import metricdb

from .bench import Bench
from .data import Array
from .report import Row, race, speedup
from .vectors import Contest, against_flat, each, same_distances

# One by one, and in batches.
TARGETS = {"minilm": (8, 2), "glove": (5, 3), "fashion": (15, 5)}
LARGE_K_TARGETS = (2, 0.7)
QUERIES_IN_A_TURN = 20


def at_each_k(bench: Bench) -> Iterator[Row]:
    for name, targets in TARGETS.items():
        contests = Contest(10, targets), Contest(1000, LARGE_K_TARGETS, 500)
        yield from against_flat(bench, name, *contests)


def under_other_metrics(bench: Bench) -> Iterator[Row]:
    for metric in ("cosine", "angular", "inner-product"):
        yield from against_flat(bench, "minilm", Contest(10, TARGETS["minilm"], 500), metric=metric)
    yield from against_flat(bench, "minilm-128", Contest(10, (2, 0), 0), metric="l1")


def among_equal_vectors(bench: Bench) -> Iterator[Row]:
    base, queries = bench.data.matrices("half-zero")
    flat = faiss.IndexFlatL2(base.shape[1])
    flat.add(base)
    with bench.loaded("l2", base) as ours:
        theirs = each(lambda query: np.sqrt(flat.search(query[None], 10)[0]), queries[:50])
        times = race(50, each(ours.search, queries[:50]), theirs, same_distances)
    yield speedup("10-NN, one by one: half-zero", "FAISS flat", times, 1)


def _race_scan(ours: Any, base: Array, queries: Array) -> tuple[float, float]:
    """Each turn has new queries, so that the pool does not hold just the pages that they need."""
    for_us, for_them = iter(queries), iter(queries[::QUERIES_IN_A_TURN])
    our_time, their_time = race(
        1,
        lambda: [ours.search(query) for query in islice(for_us, QUERIES_IN_A_TURN)],
        # The vectors have unit length.
        lambda: np.sort(np.partition(1 - base @ next(for_them), 10)[:10]),
        lambda hits, nearest: same_distances(hits[:1], nearest, 1e-3),
        rounds=15,
    )
    return our_time / QUERIES_IN_A_TURN, their_time


def beyond_the_pool(bench: Bench) -> Iterator[Row]:
    base, queries = bench.data.matrices("widened")
    path = bench.load("cosine", base)
    for setting, mapped in (("the default pool", False), ("mapped", True)):
        with metricdb.open(path, read_only=True, mapped=mapped) as db:
            times = _race_scan(db.collection("objects", key_type=int), base, queries)
        yield speedup(f"10-NN, one by one, {setting}: widened", "a NumPy scan", times, 3)
