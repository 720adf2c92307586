"""Self-joins, against symscan and SciPy's k-d tree. Each side's time includes what it builds."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import symscan
from scipy.spatial import cKDTree

from .bench import Bench
from .data import Array
from .report import Row, race, speedup

POINTS = 300_000
# About five neighbours for each point.
POINT_RADIUS = 0.016


def _sorted_pairs(left: Any, right: Any) -> Array:
    return np.sort(np.asarray(left, np.int64) << 32 | np.asarray(right, np.int64))


def _same_pairs(ours: Any, theirs: Any) -> bool:
    return np.array_equal(_sorted_pairs(ours.left, ours.right), _sorted_pairs(*theirs[:2]))


def _barcodes(count: int) -> list[str]:
    letters = np.random.default_rng(0).choice(np.frombuffer(b"ACGT", "u1"), (count, 16))
    return [row.tobytes().decode() for row in letters]


def against_symscan_and_a_tree(bench: Bench) -> Iterator[Row]:
    # symscan takes only ASCII. Both sides use all cores, unless its thread pool is limited.
    words = [word for word in bench.data.lines("words") if word.isascii()]
    threads = int(os.environ.get("RAYON_NUM_THREADS", os.cpu_count() or 1))
    for name, texts, radius in (
        ("DNA 16-mers", _barcodes(50_000), 1),
        ("DNA 16-mers", _barcodes(50_000), 2),
        ("words", words, 1),
    ):
        with bench.loaded("levenshtein", texts) as ours:
            join = partial(ours.join, radius, threads=threads)
            peer = partial(symscan.get_neighbors_within, texts, max_distance=radius)
            times = race(1, join, peer, _same_pairs, rounds=3)
        yield speedup(f"self-join of {len(texts):,} {name}, r = {radius}", "symscan", times, 1)

    points = np.random.default_rng(0).random((POINTS, 3), np.float32)

    def tree_pairs() -> Array:
        tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        return np.transpose(tree.query_pairs(POINT_RADIUS, output_type="ndarray"))

    with bench.loaded("l2", points) as ours:
        times = race(1, partial(ours.join, POINT_RADIUS, threads=1), tree_pairs, _same_pairs, 3)
    yield speedup(f"self-join of {POINTS:,} points in 3-d", "cKDTree", times, 0.5)
