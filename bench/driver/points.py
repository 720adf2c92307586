"""Points in three dimensions and wide bit strings, each against its specialist."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import faiss
import numpy as np
from FPSim2.FPSim2lib import GenericSearch
from pykdtree.kdtree import KDTree
from scipy.spatial import cKDTree

from .bench import Bench
from .data import Array
from .report import Row, race, speedup
from .vectors import each, same_distances

# In the unit cube, a ball of this radius around a random point holds 11% of it on average.
COUNTED_RADIUS = 0.34
FPSIM2_TANIMOTO = 0


def against_kd_trees(bench: Bench) -> Iterator[Row]:
    random = np.random.default_rng(3)
    base, queries = (
        random.random((1_000_000, 3), np.float32),
        random.random((10_000, 3), np.float32),
    )
    tree = KDTree(base)
    with bench.loaded("l2", base) as ours:
        times = race(
            len(queries),
            lambda: ours.search_batch(queries, k=10, threads=1).distance,
            lambda: tree.query(queries, k=10)[0],
            lambda ours, theirs: bool(np.allclose(ours, theirs.ravel(), rtol=1e-4)),
        )
    yield speedup("10-NN, a batch of 10,000: 1M x 3", "pykdtree", times, 0.5)

    base, queries = base[:300_000], queries[:200]
    tree = cKDTree(base)
    with bench.loaded("l2", base) as ours:
        times = race(
            len(queries),
            each(partial(ours.count, radius=COUNTED_RADIUS), queries),
            lambda: tree.query_ball_point(queries, COUNTED_RADIUS, return_length=True),
            np.array_equal,
        )
    yield speedup("counting 11% of 300,000 x 3", "SciPy cKDTree", times, 0.5)


def against_binary_flat(bench: Bench) -> Iterator[Row]:
    """The strings are the signs of sentence embeddings along 1,024 random directions."""
    vectors, query_vectors = bench.data.matrices("minilm")
    directions = np.random.default_rng(1024).standard_normal((vectors.shape[1], 1024), np.float32)
    base, queries = (
        np.packbits(rows @ directions > 0, axis=1) for rows in (vectors, query_vectors[:200])
    )
    flat = faiss.IndexBinaryFlat(1024)
    flat.add(base)
    with bench.loaded("hamming", base) as ours:
        theirs = each(lambda query: flat.search(query[None], 10)[0], queries)
        times = race(len(queries), each(ours.search, queries), theirs, same_distances)
    yield speedup("10-NN, one by one: 1,024-bit strings", "FAISS IndexBinaryFlat", times, 1)


class _FPSim2:
    """FPSim2's own search on fingerprints that are ready, so that RDKit takes none of its time."""

    def __init__(self, fingerprints: Array) -> None:
        rows = self.rows(fingerprints)
        self.sorted = rows[np.argsort(rows[:, -1], kind="stable")]
        # Where the fingerprints with each number of set bits start.
        counts = np.arange(fingerprints.shape[1] * 8 + 2, dtype=np.uint64)
        self.starts = np.searchsorted(self.sorted[:, -1], counts).tolist()

    @staticmethod
    def rows(fingerprints: Array) -> Array:
        """Each fingerprint's position, its words and its number of set bits."""
        words = fingerprints.view(np.uint64)
        positions = np.arange(len(words), dtype=np.uint64)
        return np.column_stack([positions, words, np.bitwise_count(words).sum(1, np.uint64)])

    def distances(self, row: Array, similarity: float = 0, k: int = 0) -> Array:
        ones, last = int(row[-1]), len(self.starts) - 1
        most = min(int(ones / similarity) + 1, last) if similarity else last
        bounds = self.starts[int(ones * similarity)], self.starts[most]
        found = GenericSearch(row, self.sorted, similarity, k, FPSIM2_TANIMOTO, *bounds)
        return np.asarray(1 - found["coeff"])


def _same_tanimoto(ours: list[Any], theirs: list[Array]) -> bool:
    return all(
        len(hits) == len(distances)
        and np.allclose([hit.distance for hit in hits], np.sort(distances), atol=1e-6)
        for hits, distances in zip(ours, theirs, strict=True)
    )


def against_fpsim2(bench: Bench) -> Iterator[Row]:
    base, queries = bench.data.matrices("molecules")
    peer, rows = _FPSim2(base), _FPSim2.rows(queries)
    goals: list[tuple[str, dict[str, Any], dict[str, Any], int]] = [
        ("similarity >= 0.7", {"radius": 0.3}, {"similarity": 0.7}, 3),
        ("top 10", {"k": 10}, {"k": 10}, 2),
    ]
    with bench.loaded("tanimoto", base) as ours:
        for work, our_goal, their_goal, target in goals:
            times = race(
                len(queries),
                each(partial(ours.search, **our_goal), queries),
                each(partial(peer.distances, **their_goal), rows),
                _same_tanimoto,
                rounds=3,
            )
            yield speedup(f"molecules, {work}", "FPSim2", times, target)
