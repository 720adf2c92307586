"""Python functions as metrics, against a scan and two metric trees, in calls and in time."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.special import rel_entr
from sklearn.neighbors import BallTree
from vptree import VPTree

import metricdb

from .bench import Bench
from .data import Array, Data
from .report import Row, milliseconds, speedup

RECORDS = 20_000
QUERIES = 50
K = 10
# A ball is opened whole, so small leaves take the fewest calls.
LEAF_SIZE = 2


class Counted:
    """A distance that counts its calls."""

    def __init__(self, distance: Callable[[Any, Any], float]) -> None:
        self.distance = distance
        self.calls = 0

    def __call__(self, a: Any, b: Any) -> float:
        self.calls += 1
        return self.distance(a, b)


class Searches(NamedTuple):
    """Each gives the distances of its answers."""

    nearest: Callable[[Any], Any]
    within: Callable[[Any, float], Any]


def _l1(a: Array, b: Array) -> float:
    return float(np.abs(a - b).sum())


def _l2(a: Array, b: Array) -> float:
    offset = a - b
    return math.sqrt(offset @ offset)


def _jensen_shannon(a: Array, b: Array) -> float:
    mean = (a + b) / 2
    return math.sqrt(max((rel_entr(a, mean) + rel_entr(b, mean)).sum() / 2, 0))


def spaces(data: Data) -> Iterator[tuple[str, Any, Callable[[Any, Any], float]]]:
    """Each with its queries first. Between histograms, the earth mover's distance is L1 on sums."""
    size, random = RECORDS + QUERIES, np.random.default_rng(1)
    images = data.matrices("fashion")[0][:size]
    histograms = np.stack([np.bincount(image.astype(int) // 8, minlength=32) for image in images])
    halved = images.reshape(size, 14, 2, 14, 2).mean((2, 4), dtype=float).reshape(size, -1)
    yield "Jensen-Shannon", histograms / 784, _jensen_shannon
    yield "earth mover's", (histograms / 784).cumsum(1), _l1
    yield "uniform-10", random.random((size, 10)), _l2
    yield "images, L1", halved, _l1
    words = random.choice(data.lines("sisap-english"), size, replace=False).tolist()
    yield "words", words, Levenshtein.distance


def _ours(objects: Any, metric: Counted) -> Searches:
    custom = metricdb.CustomMetric("counted", metric, type(objects[0]))
    collection = metricdb.in_memory().collection("objects", custom)
    collection.add(objects)
    return Searches(
        lambda query: [hit.distance for hit in collection.search(query, K)],
        lambda query, radius: [hit.distance for hit in collection.search(query, radius=radius)],
    )


def _ball_tree(objects: Any, metric: Counted) -> Searches:
    tree = BallTree(objects, LEAF_SIZE, metric=metric)
    return Searches(
        lambda query: tree.query([query], K)[0][0],
        lambda query, radius: tree.query_radius([query], radius, return_distance=True)[1][0],
    )


def _vantage_point_tree(objects: Any, metric: Counted) -> Searches:
    # It holds positions, since it compares its points where distances tie, which arrays refuse.
    tree = VPTree(np.arange(len(objects)), lambda a, b: metric(objects[a], objects[b]))
    tree.dist_fn = lambda query, position: metric(query, objects[position])
    return Searches(
        lambda query: [found[0] for found in tree.get_n_nearest_neighbors(query, K)],
        lambda query, radius: [found[0] for found in tree.get_all_in_range(query, radius)],
    )


class Cost(NamedTuple):
    """For one query, or for one record of a build."""

    calls: float
    milliseconds: float


def _measure(metric: Counted, items: int, work: Callable[[], Any]) -> tuple[Any, Cost]:
    metric.calls, results = 0, []
    time = milliseconds(lambda: results.append(work()))
    return results[0], Cost(metric.calls / items, time / items)


def contest(name: str, rows: Any, distance: Callable[[Any, Any], float]) -> Iterator[Row]:
    queries, objects, metric = rows[:QUERIES], rows[QUERIES:], Counted(distance)
    truth, scan = _measure(
        metric, QUERIES, lambda: np.sort([[metric(q, x) for x in objects] for q in queries])
    )
    # Half of the queries have an answer. The tree of vantage points leaves out those on the rim.
    radius = float(np.median(truth[:, 0])) * (1 + 1e-9)

    def costs(build: Callable[[Any, Counted], Searches]) -> dict[str, Cost]:
        index, building = _measure(metric, RECORDS, lambda: build(objects, metric))
        within, ranging = _measure(
            metric, QUERIES, lambda: [index.within(query, radius) for query in queries]
        )
        nearest, ranking = _measure(metric, QUERIES, lambda: list(map(index.nearest, queries)))
        if not np.allclose(nearest, truth[:, :K]) or not np.allclose(
            np.concatenate([sorted(found) for found in within]), truth[truth <= radius]
        ):
            raise SystemExit("the answers differ")
        return {"range": ranging, "10-NN": ranking, "build": building}

    ours, peers = costs(_ours), {"a scan in Python": {"range": scan, "10-NN": scan}}
    peers["vptree"] = costs(_vantage_point_tree)
    # Its centres are means, which words do not have.
    if not isinstance(objects[0], str):
        peers["scikit-learn BallTree"] = costs(_ball_tree)
    for peer, theirs in peers.items():
        for work, cost in theirs.items():
            title = f"own metric, {name}: {work}"
            yield Row(f"{title}, calls", peer, "calls", ours[work].calls, cost.calls)
            yield speedup(title, peer, (ours[work].milliseconds, cost.milliseconds), 0)


def against_metric_trees(bench: Bench) -> Iterator[Row]:
    for space in spaces(bench.data):
        yield from contest(*space)
