"""A function of NumPy arrays as a metric, and the test of whether a function is one."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from rapidfuzz.distance import JaroWinkler
from sklearn.neighbors import KNeighborsTransformer

import metricdb
from metricdb.sklearn import NeighborsTransformer

POINTS = np.random.default_rng(0).random((400, 4))


def manhattan(a, b):
    return np.abs(a - b).sum()


def hausdorff(a, b):
    distances = np.linalg.norm(a[:, None] - b, axis=2)
    return max(distances.min(0).max(), distances.min(1).max())


MANHATTAN = metricdb.CustomMetric("manhattan", manhattan, np.ndarray)


@pytest.mark.parametrize("rows", [POINTS, POINTS.tolist(), list(POINTS), pd.DataFrame(POINTS)])
def test_a_function_of_arrays_gives_the_answers_of_a_scan(db, rows):
    points = db.collection("points", MANHATTAN, key_type=int)
    points.add(rows)
    query = np.full(4, 0.5)
    expected = sorted((manhattan(query, row), key) for key, row in enumerate(POINTS))[:5]
    hits = points.search(query, 5, objects=True)
    assert [(hit.distance, hit.key) for hit in hits] == expected
    assert hits.stats.distances < 100
    assert np.array_equal(hits[0].object, POINTS[hits[0].key])
    batch = points.search_batch([query], 5, objects=True)
    assert np.array_equal(np.stack(batch.object), POINTS[batch.key])
    assert db.check()


def test_each_array_keeps_its_shape_and_dtype_in_the_file(tmp_path):
    metric = metricdb.CustomMetric("hausdorff", hausdorff, np.ndarray)
    shapes = [
        POINTS[:3, :2].astype(">f4"),
        np.arange(10, dtype=np.int16).reshape(2, 5).T,
        np.array([[1 << 60, 1]]),
    ]
    with metricdb.open(tmp_path / "shapes.msi") as db:
        db.collection("shapes", metric).add(shapes)
    with metricdb.open(tmp_path / "shapes.msi") as db:
        stored = db.collection("shapes", metric, key_type=int)
        for record, shape in zip(stored.records(), shapes, strict=True):
            assert record.object.dtype.name == shape.dtype.name
            assert np.array_equal(record.object, shape)
            assert record.object.flags.writeable
        assert stored.search([[0, 5], [4, 9]], 1)[0].key == 1


def test_what_is_no_array_of_numbers_is_a_bad_row(db):
    points, bad = db.collection("points", MANHATTAN), []
    points.add([[1, 2], "text", None, [3, None], [3.5, 4]], on_bad_row=bad.append)
    assert ([row.row for row in bad], len(points)) == ([1, 2, 3], 2)
    with pytest.raises(TypeError, match="real numbers"):
        points.search("text")


@pytest.mark.parametrize("stored", [b"", b"text", b"\x00|O     12345678"])
def test_other_bytes_are_not_taken_for_arrays(db, stored):
    db.collection("blobs", metricdb.CustomMetric("manhattan", lambda a, b: 0, bytes)).add([stored])
    with pytest.raises(metricdb.InvalidInputError, match="no array"):
        db.collection("blobs", MANHATTAN).search([1])


def test_the_transformer_takes_a_function_of_arrays():
    ours = pickle.loads(pickle.dumps(NeighborsTransformer(metric=MANHATTAN).fit(POINTS)))
    theirs = KNeighborsTransformer(metric="manhattan").fit(POINTS)
    queries = POINTS[:20] + 0.01
    assert np.allclose(ours.transform(queries).toarray(), theirs.transform(queries).toarray())
    assert ours.n_features_in_ == 4


def test_metrics_have_no_violation():
    assert metricdb.find_violation(MANHATTAN, POINTS, samples=300) is None
    assert metricdb.find_violation("l2", POINTS) is None
    assert metricdb.find_violation("levenshtein", ["ca", "ac", "abc", ""]) is None
    assert metricdb.find_violation(MANHATTAN, []) is None


@pytest.mark.parametrize(
    ("rule", "distance"),
    [
        ("range", lambda a, b: 0 if a == b else math.nan),
        ("identity", lambda a, b: 1),
        ("symmetry", lambda a, b: max(len(a) - len(b), 2 * (len(b) - len(a)))),
        ("triangle", lambda a, b: (len(a) - len(b)) ** 2),
    ],
)
def test_each_broken_rule_is_named(rule, distance):
    metric = metricdb.CustomMetric("broken", distance)
    assert metricdb.find_violation(metric, ["a", "bb", "ccc"]).rule == rule


def test_a_violation_can_be_checked_by_hand():
    words = [f"{number * 7919 % 100_000:x}" for number in range(500)]
    violation = metricdb.find_violation(JaroWinkler.distance, words)
    a, b, c = (words[position] for position in violation.objects)
    assert JaroWinkler.distance(a, c) > JaroWinkler.distance(a, b) + JaroWinkler.distance(b, c)
    assert str(violation).startswith("the triangle inequality fails")


def test_an_exception_in_the_tested_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        metricdb.find_violation(metricdb.CustomMetric("bad", lambda a, b: 1 / 0), ["a"])
