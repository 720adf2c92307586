"""Nearest neighbours of vectors, places and hashes, against FAISS, SciPy and scikit-learn."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import faiss
import numpy as np
from scipy.spatial import cKDTree
from sklearn.neighbors import BallTree

from .bench import Bench
from .blas import kernel_in_use
from .data import Array
from .report import Row, milliseconds, race, speedup

EARTH_RADIUS = 6_371_008.8
# FAISS's metric for each of ours, and what turns its figures into our distances.
FAISS_METRICS: dict[str, tuple[int, Callable[[Array], Array]]] = {
    "l1": (faiss.METRIC_L1, np.asarray),
    "l2": (faiss.METRIC_L2, np.sqrt),
    "cosine": (faiss.METRIC_INNER_PRODUCT, lambda products: 1 - products),
    "angular": (
        faiss.METRIC_INNER_PRODUCT,
        lambda products: np.arccos(products.clip(-1, 1)),
    ),
    "inner-product": (faiss.METRIC_INNER_PRODUCT, np.negative),
}


def each(search: Callable[[Any], Any], queries: Any) -> Callable[[], list[Any]]:
    return lambda: [search(query) for query in queries]


def same_distances(ours: list[Any], theirs: Any, tolerance: float = 1e-4) -> bool:
    """Keys may differ where distances tie, or where a peer's float32 sums reorder them."""
    distances = [hit.distance for hits in ours for hit in hits]
    return bool(np.allclose(distances, np.ravel(theirs), rtol=tolerance, atol=0))


class Contest(NamedTuple):
    k: int
    # One by one, and in a batch.
    targets: tuple[float, float]
    # How many queries the batch has. With none there is no such row.
    batch: int = 1000


def _flat(metric: str, base: Array) -> Callable[[Array, int], Any]:
    """FAISS's exact search. It returns a function that gives our distances, outside the timing.

    For angles the vectors must have unit length.
    """
    kind, to_distance = FAISS_METRICS[metric]
    flat = faiss.IndexFlat(base.shape[1], kind)
    flat.add(base)
    return lambda queries, k: partial(to_distance, flat.search(queries, k)[0])


def _race_flat(
    ours: Any,
    flat: Callable[[Array, int], Any],
    queries: Array,
    name: str,
    contest: Contest,
) -> Iterator[Row]:
    k, targets, batch = contest
    times = race(
        50,
        each(partial(ours.search, k=k), queries[:50]),
        each(lambda query: flat(query[None], k), queries[:50]),
        lambda ours, theirs: _are_close([hit.distance for hits in ours for hit in hits], theirs),
        rounds=3,
    )
    yield speedup(f"{k}-NN, one by one: {name}", "FAISS flat", times, targets[0])
    if not batch:
        return

    # By default FAISS leaves BLAS out of a batch this size in few dimensions.
    threshold = faiss.cvar.distance_compute_blas_threshold
    faiss.cvar.distance_compute_blas_threshold = 1
    times = race(
        batch,
        lambda: ours.search_batch(queries[:batch], k=k, threads=1).distance,
        lambda: [flat(queries[:batch], k)],
        _are_close,
        rounds=3,
    )
    faiss.cvar.distance_compute_blas_threshold = threshold
    peer = f"FAISS through BLAS, {kernel_in_use()} kernel"
    yield speedup(f"{k}-NN, a batch of {batch:,}: {name}", peer, times, targets[1])


def _are_close(ours: Any, theirs: list[Callable[[], Array]]) -> bool:
    """FAISS subtracts dot products from norms in float32, which costs it digits near zero."""
    distances = np.concatenate([convert().ravel() for convert in theirs])
    return bool(np.allclose(ours, distances, rtol=1e-3, atol=1e-3 * np.abs(distances).mean()))


def against_flat(bench: Bench, name: str, *contests: Contest, metric: str = "l2") -> Iterator[Row]:
    base, queries = bench.data.matrices(name)
    flat = _flat(metric, base)
    with bench.loaded(metric, base) as ours:
        for contest in contests:
            label = name if metric == "l2" else f"{name}, {metric}"
            yield from _race_flat(ours, flat, queries, label, contest)


def against_faiss(bench: Bench) -> Iterator[Row]:
    for name, target in (("uniform-10", 15), ("uniform-15", 3)):
        yield from against_flat(bench, name, Contest(10, (target, 2)))


def where_nothing_prunes(bench: Bench) -> Iterator[Row]:
    return against_flat(bench, "uniform-256", Contest(10, (1, 1)), Contest(1000, (1, 1)))


def against_trees(bench: Bench) -> Iterator[Row]:
    base, queries = bench.data.matrices("uniform-10")
    kd_tree = cKDTree(base, leafsize=32)
    with bench.loaded("l2", base) as ours:
        theirs = each(lambda query: kd_tree.query(query, 10)[0], queries)
        times = race(len(queries), each(ours.search, queries), theirs, same_distances)
    yield speedup("10-NN, one by one: uniform-10", "SciPy cKDTree", times, 1.5)

    places, queries = bench.data.matrices("places")
    ball_tree = BallTree(np.radians(places), leaf_size=20, metric="haversine")
    with bench.loaded("haversine", places) as ours:
        theirs = each(lambda query: ball_tree.query(query[None], 10)[0], np.radians(queries))
        times = race(
            len(queries),
            each(ours.search, queries),
            theirs,
            lambda ours, angles: same_distances(ours, np.multiply(angles, EARTH_RADIUS), 1e-6),
        )
    yield speedup("10-NN, one by one: places", "scikit-learn BallTree", times, 1.5)


def same_keys(ours: list[Any], theirs: list[Any]) -> bool:
    return [sorted(hit.key for hit in hits) for hits in ours] == [sorted(keys) for keys in theirs]


def against_binary_flat(bench: Bench) -> Iterator[Row]:
    hashes, queries = bench.data.matrices("hashes")
    flat = faiss.IndexBinaryFlat(64)
    flat.add(hashes)
    with bench.loaded("hamming", hashes) as ours:
        # FAISS's radius is exclusive.
        theirs = each(lambda query: flat.range_search(query[None], 7)[2], queries[:300])
        times = race(300, each(partial(ours.search, radius=6), queries[:300]), theirs, same_keys)
    yield speedup("hashes, Hamming <= 6", "FAISS IndexBinaryFlat", times, 2)


def binding_overhead(bench: Bench) -> Iterator[Row]:
    base, queries = bench.data.matrices("uniform-small")
    with bench.loaded("l2", base) as ours:
        search_all = each(ours.search, list(queries[:64]))
        in_python = float(np.median([milliseconds(search_all) for _ in range(15)])) / 64
    added = (in_python - bench.native("kernels", "uniform-small")[0].ours) * 1e3
    yield Row(
        "time that Python adds to a 10-NN query",
        "the limit",
        "µs",
        added,
        10,
        "at-most",
        1,
    )


def by_instruction_set(bench: Bench) -> Iterator[Row]:
    flags = Path("/proc/cpuinfo").read_text().split()
    if "avx2" not in flags:
        return
    bench.data.prepare("uniform-10", "glove", "fashion")
    with_avx2 = bench.native("kernels", kernels="avx2")
    others = [("portable", "at-most", 4)] + [("avx512", "none", 0)] * ("avx512_vnni" in flags)
    for kernels, kind, target in others:
        for row, baseline in zip(bench.native("kernels", kernels=kernels), with_avx2, strict=True):
            work = f"10-NN with the {kernels} kernels: {row.work}"
            yield Row(work, "the AVX2 kernels", "ms", row.ours, baseline.ours, kind, target)
