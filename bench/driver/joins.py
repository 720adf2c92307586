"""Self-joins, against symscan and SciPy's k-d tree. Each side's time includes what it builds."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import symscan
from scipy.spatial import cKDTree

from .bench import Bench
from .data import Array
from .lists import barcodes
from .report import Row, race, speedup

POINTS = 300_000
# About five neighbours for each point.
POINT_RADIUS = 0.016


def _sorted_pairs(left: Any, right: Any) -> Array:
    return np.sort(np.asarray(left, np.int64) << 32 | np.asarray(right, np.int64))


def _same_pairs(ours: Any, theirs: Any) -> bool:
    return np.array_equal(_sorted_pairs(ours.left, ours.right), _sorted_pairs(*theirs[:2]))


def against_symscan_and_a_tree(bench: Bench) -> Iterator[Row]:
    # symscan takes only ASCII.
    words = [word for word in bench.data.lines("words") if word.isascii()]
    for name, texts, radius in (
        ("50,000 DNA 16-mers", barcodes(50_000), 1),
        ("50,000 DNA 16-mers", barcodes(50_000), 2),
        ("662,000 words", words, 1),
    ):
        with bench.loaded("levenshtein", texts) as ours:
            join = partial(ours.join, radius, threads=1)
            peer = partial(symscan.get_neighbors_within, texts, max_distance=radius)
            times = race(1, join, peer, _same_pairs, rounds=3)
        yield speedup(f"self-join of {name}, r = {radius}", "symscan", times, 1)

    points = np.random.default_rng(0).random((POINTS, 3), np.float32)

    def tree_pairs() -> Array:
        tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        return np.transpose(tree.query_pairs(POINT_RADIUS, output_type="ndarray"))

    with bench.loaded("l2", points) as ours:
        times = race(1, partial(ours.join, POINT_RADIUS, threads=1), tree_pairs, _same_pairs, 3)
    yield speedup(f"self-join of {POINTS:,} points in 3-d", "cKDTree", times, 0.5)
