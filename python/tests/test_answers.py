"""Every metric and index against NumPy, SciPy and RapidFuzz."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from rapidfuzz.distance import DamerauLevenshtein, Indel, JaroWinkler, Levenshtein
from rapidfuzz.process import cdist as text_cdist
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

import metricdb

INDEXES = ["auto", "dsc", "dlc", "dsat-star", "dsat-plus", "dsacl-star"]
NO_METRICS = ["inner-product", "ratio", "levenshtein-ratio", "jaro-winkler"]
RECORDS, QUERIES = 300, 5


def vectors(rng, count):
    return rng.normal(size=(count, 19)).astype(np.float32)


def places(rng, count):
    return rng.uniform([-90, -180], [90, 180], size=(count, 2))


def words(rng, count):
    return ["".join(rng.choice(list("abcé語"), rng.integers(0, 9))) for _ in range(count)]


def bits(rng, count):
    return rng.random((count, 166)) < 0.3


def weights(rng, count):
    return (np.c_[np.ones(count), bits(rng, count)] * rng.uniform(1, 2, (count, 167))).astype("f4")


def as_tokens(rows):
    return [{f"t{column}" for column in np.flatnonzero(row)} for row in rows]


def as_terms(rows):
    return [{f"t{column}": row[column] for column in np.flatnonzero(row)} for row in rows]


def angles(a, b):
    return np.arccos(1 - cdist(a, b, "cosine"))


def metres(a, b):
    def unit(degrees):
        north, east = np.radians(degrees).T
        return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]

    return 6_371_008.8 * angles(unit(a), unit(b))


def scores(module):
    """RapidFuzz rounds at each step, so its equal fractions tie only after a coarser rounding."""
    return lambda a, b: text_cdist(a, b, scorer=module.normalized_distance, dtype=float).round(12)


# How to draw data, how to measure it, and how to hand it over.
METRICS = {
    "l2": (vectors, cdist, np.asarray),
    "l1": (vectors, lambda a, b: cdist(a, b, "cityblock"), np.asarray),
    "linf": (vectors, lambda a, b: cdist(a, b, "chebyshev"), np.asarray),
    "angular": (vectors, angles, np.asarray),
    "cosine": (vectors, lambda a, b: cdist(a, b, "cosine"), np.asarray),
    "inner-product": (vectors, lambda a, b: -(a.astype(float) @ b.T.astype(float)), np.asarray),
    "haversine": (places, metres, np.asarray),
    "levenshtein": (words, lambda a, b: text_cdist(a, b, scorer=Levenshtein.distance), list),
    "damerau": (words, lambda a, b: text_cdist(a, b, scorer=DamerauLevenshtein.distance), list),
    "ratio": (words, scores(Indel), list),
    "levenshtein-ratio": (words, scores(Levenshtein), list),
    "jaro-winkler": (words, scores(JaroWinkler), list),
    "hamming": (bits, lambda a, b: (a[:, None] != b).sum(axis=2), np.asarray),
    "tanimoto": (bits, lambda a, b: cdist(a, b, "jaccard"), np.asarray),
    "jaccard": (bits, lambda a, b: cdist(a, b, "jaccard"), as_tokens),
    "sparse-angular": (weights, angles, as_terms),
}


def test_no_metric_is_left_out():
    # BM25 is no function of two objects, so test_text.py has it.
    assert sorted([*METRICS, "bm25"]) == sorted(metricdb._native.builtin_metrics())


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("metric", METRICS)
def test_searches_equal_a_reference_scan(db, rng, metric, index):
    draw, measure, convert = METRICS[metric]
    data, queries = draw(rng, RECORDS), draw(rng, QUERIES)
    if metric in NO_METRICS and index != "auto":
        with pytest.raises(metricdb.InvalidInputError, match=f"which {metric} does not obey"):
            db.collection("data", metric, index=index)
        return
    collection = db.collection("data", metric, index=index, key_type=int)
    collection.add(convert(data))

    batch = collection.search_batch(convert(queries), k=7)
    for row, (query, truth) in enumerate(
        zip(convert(queries), measure(queries, data), strict=True)
    ):
        order = np.argsort(truth, kind="stable")
        hits = collection.search(query, k=7)
        assert [hit.key for hit in hits] == order[:7].tolist()
        assert [hit.distance for hit in hits] == pytest.approx(truth[order[:7]], rel=1e-9)
        assert hits == collection.search(query, k=7, scan=True)
        assert batch.key[batch.query == row].tolist() == [hit.key for hit in hits]
        assert batch.distance[batch.query == row].tolist() == [hit.distance for hit in hits]

        radius = hits[-1].distance
        inside = order[truth[order] <= truth[order[6]]].tolist()
        assert [hit.key for hit in collection.search(query, radius=radius)] == inside
        assert collection.count(query, radius) == len(inside)
    assert db.check()


@pytest.mark.parametrize(
    "metric", ["levenshtein", "damerau", "ratio", "levenshtein-ratio", "jaro-winkler"]
)
@pytest.mark.parametrize("letters", ["ab", "abcdefghij ", "абвгдеёжз", "aé語🦀\u0301"])
def test_texts_of_any_length_and_script_score_as_in_rapidfuzz(db, rng, metric, letters):
    lengths = [0, 1, 2, 3, 5, 9, 16, 17, 33, 63, 64, 65, 130, 300] * 3
    texts = ["".join(rng.choice(list(letters), length)) for length in lengths]
    texts += [text[:5] + text[7:] + text[5:7] for text in texts]
    collection = db.collection("texts", metric, key_type=int)
    collection.add(texts)
    batch = collection.search_batch(texts, k=len(texts))
    found = coo_array((batch.distance, (batch.query, batch.key))).toarray()
    expected = METRICS[metric][1](texts, texts)
    # RapidFuzz's rounding may lift a Jaro score of exactly 0.7 over the bar for the bonus.
    is_on_the_bar = (found == 0.3) & (metric == "jaro-winkler")
    np.testing.assert_allclose(found[~is_on_the_bar], expected[~is_on_the_bar], atol=1e-11)


def test_a_join_makes_the_sparse_matrix_of_near_pairs(db, rng):
    data = rng.random((200, 3), np.float32)
    collection = db.collection("data", "l2", key_type=int)
    collection.add(data)
    pairs = collection.join(0.2)
    found = coo_array((pairs.distance, (pairs.left, pairs.right)), shape=(200, 200))
    truth = np.triu(cdist(data, data))
    np.testing.assert_allclose(found.toarray(), np.where(truth <= 0.2, truth, 0), rtol=1e-12)
    assert pairs.stats.distances >= len(pairs.left) > 0


def test_joins_between_collections_in_every_state(db, points):
    def pairs(left, right):
        return pd.DataFrame(left.join(0.5, right)).to_numpy().tolist()

    with db.snapshot() as snapshot, db.transaction():
        before = snapshot.view(points)
        others = db.collection("others", "l2")
        others.put("z", [1.25, 0])
        assert pairs(points, others) == pairs(before, others) == [["b", "z", 0.25]]
        assert pairs(others, before) == [["z", "b", 0.25]]
    assert pairs(points, others) == [["b", "z", 0.25]]
    with pytest.raises(metricdb.InvalidInputError, match="metric"):
        points.join(1, db.collection("manhattan", "l1"))


def test_groups_follow_chains(points):
    points.delete("c")
    assert points.groups(1) == [["a", "b"], ["d", "e"]]


def test_a_filter_applies_during_the_search(points):
    def is_y(_key, value):
        return value == "y"

    assert points.search([0, 0], k=2, filter=is_y) == [("b", 1, "y"), ("d", 3, "y")]
    assert points.count([0, 0], 2, filter=is_y) == 1
    batch = points.search_batch([[0, 0], [4, 0]], k=1, filter=is_y, threads=2)
    assert batch.key.tolist() == ["b", "d"]


def test_search_by_key_leaves_the_record_out(points):
    assert [hit.key for hit in points.search_like("c", k=3, radius=1)] == ["b", "d"]
    with pytest.raises(metricdb.NotFoundError, match="zebra"):
        points.search_like("zebra")


def test_k_is_ten_unless_a_radius_is_given(db):
    line = db.collection("line", "l1")
    line.add(np.arange(30)[:, None])
    assert len(line.search([0])) == 10
    assert len(line.search([0], radius=20)) == 21
    assert len(line.search([0], k=10**30)) == 30
    assert line.search([0], k=0) == []
    stats = line.search([0], scan=True).stats
    assert (stats.queries, stats.distances) == (1, 30)


def test_batch_results_go_straight_into_pandas(points):
    hits = points.search_batch([[0, 0], [9, 9], [4, 0]], radius=0)
    expected = {"query": [0, 2], "key": ["a", "e"], "distance": [0, 0], "value": ["x", "x"]}
    assert pd.DataFrame(hits).to_dict("list") == expected
    assert hits.stats.queries == 3
    assert pd.DataFrame(points.search_batch([])).shape == (0, 4)
    assert list(pd.DataFrame(points.search([0, 0]))) == ["key", "distance", "value"]


def test_nearest_first_goes_only_as_far_as_it_is_read(db, rng):
    data = rng.random((300, 2), np.float32)
    collection = db.collection("data", "l2", key_type=int)
    collection.add(data)
    order = np.argsort(cdist([[0, 0]], data)[0], kind="stable").tolist()
    hits = collection.nearest_first([0, 0])
    assert next(hits) == collection.search([0, 0], k=1)[0]
    with db.transaction():
        collection.delete(order[:100])
        odd = collection.nearest_first([0, 0], filter=lambda key, _: key % 2)
    assert [hit.key for hit in hits] == order[1:]
    assert [hit.key for hit in odd] == [key for key in order[100:] if key % 2]

    seen = set()
    next(collection.nearest_first([0, 0], filter=lambda key, _: seen.add(key) or True))
    assert len(seen) < 200


def test_a_batch_takes_a_radius_for_each_query(points):
    queries, skipped = [[0, 0], None, [4, 0], [2, 0]], []
    for radii in [[1, 9, 0, 2], np.array([1.0, 9, 0, 2]), pd.Series([1, 9, 0, 2])]:
        hits = points.search_batch(queries, k=4, radius=radii, on_bad_row=skipped.append)
        assert hits.query.tolist() == [0, 0, 2, 3, 3, 3, 3]
        assert "".join(hits.key) == "abecbda"
    assert points.search_batch([[0, 0]], radius=np.array(1.0)).key.tolist() == ["a", "b"]
    for radii, message in [([1, 2], "1 queries but 2 radii"), ([-1], "row 0: the radius")]:
        with pytest.raises(metricdb.InvalidInputError, match=message):
            points.search_batch([[0, 0]], radius=radii)


def test_the_k_nearest_join_equals_a_reference_scan(db, rng):
    ours, theirs = words(rng, 60), words(rng, 40)
    left, right = (db.collection(name, "levenshtein", key_type=int) for name in "ab")
    left.add(ours)
    right.add(theirs)
    for other, partners, radius in [(None, ours, None), (right, theirs, None), (right, theirs, 2)]:
        truth = text_cdist(ours, partners, scorer=Levenshtein.distance).astype(float)
        if other is None:
            np.fill_diagonal(truth, np.inf)
        nearest = np.argsort(truth, kind="stable")[:, :3]
        expected = [
            (row, column, truth[row, column], ours[row], partners[column])
            for row in range(60)
            for column in nearest[row]
            if radius is None or truth[row, column] <= radius
        ]
        pairs = left.join(radius, other, k=3, objects=True)
        assert list(zip(*pairs.values(), strict=True)) == expected
    with pytest.raises(TypeError, match="a radius or k"):
        left.join()


@pytest.mark.parametrize("metric", ["l2", "haversine", "levenshtein", "hamming", "jaccard"])
def test_hits_carry_their_objects_on_request(db, rng, metric):
    draw, _, convert = METRICS[metric]
    data = convert(draw(rng, 20))
    collection = db.collection("data", metric)
    collection.add(data)
    hits = collection.search(data[0], k=20, objects=True)
    expected = [collection[hit.key].object for hit in hits]
    for found in [
        [hit.object for hit in hits],
        [hit.object for hit in collection.nearest_first(data[0], objects=True)],
        collection.search_batch(data[:1], k=20, objects=True).object.tolist(),
    ]:
        np.testing.assert_equal(found, expected)
    assert collection.search(data[0])[0].object is None
    assert not hasattr(collection.search_batch(data[:1]), "object")


def test_stats_say_which_way_a_search_went(points):
    assert points.search([0, 0], scan=True).stats.paths == ("scan",)
    assert points.search_batch([[0, 0]] * 3, scan=True).stats.paths == ("scan",)


def test_stats_are_their_four_counts(points):
    stats = points.search([0, 0], scan=True).stats
    queries, distances, sketches, pages = dataclasses.astuple(stats)
    assert stats == metricdb.Stats(queries, distances, sketches, pages)
    assert pickle.loads(pickle.dumps(stats)).paths == ("scan",)
