"""The types in which vectors are stored."""

import warnings

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import metricdb


@pytest.fixture
def metres(rng):
    """UTM coordinates in a square of 100 metres."""
    return rng.random((200, 2)) * 100 + [500_000, 5_400_000]


@pytest.mark.parametrize("dtype", ["float32", "float64", np.float16, np.dtype("int8"), "uint8"])
def test_answers_are_exact_for_the_stored_values(db, path, rng, dtype):
    data = (rng.random((100, 5)) * 100).astype(dtype)
    db.collection("data", "l2", dtype=dtype).add(data)
    db.close()
    with metricdb.open(path) as reopened:
        for collection in [reopened.collection("data"), reopened.collection("data", "l2")]:
            assert collection.info().dtype == collection[3].object.dtype == np.dtype(dtype).name
            assert collection[3].object.tolist() == data[3].tolist()
            found = collection.search_batch(data, k=4).distance.reshape(100, 4)
            np.testing.assert_allclose(found, np.sort(cdist(data, data))[:, :4], rtol=1e-12)


def test_a_collection_keeps_its_type_until_it_is_dropped(db):
    with db.transaction():
        db.collection("data", "l2", dtype="int8")
        assert db.collection("data", "l2").info().dtype == "int8"
    with pytest.raises(metricdb.InvalidInputError, match="int8"):
        db.collection("data", "l2", dtype="float64")
    with db.transaction():
        db.drop_collection("data")
        assert db.collection("data", "l2").info().dtype == "float32"


@pytest.mark.parametrize(
    ("dtype", "value"), [("int8", 128), ("uint8", -1), ("uint8", 0.5), ("float16", 1e5)]
)
def test_a_value_that_the_type_cannot_hold_is_refused(db, dtype, value):
    with pytest.raises(metricdb.InvalidInputError, match=f"row 1: .*{dtype}"):
        db.collection("data", "l2", dtype=dtype).add([[1], [value]])


@pytest.mark.parametrize(
    ("metric", "dtype"), [("l2", "int32"), ("l2", "quad"), ("hamming", "uint8"), (max, "int8")]
)
def test_a_type_that_does_not_fit_the_metric_is_refused(db, metric, dtype):
    with pytest.raises(metricdb.InvalidInputError):
        db.collection("data", metric, dtype=dtype)


def test_coarse_rounding_is_warned_of_once(db, metres):
    added, put = db.collection("added", "l2"), db.collection("put", "l2")
    with pytest.warns(metricdb.DataWarning, match="float64") as caught:
        added.add(metres)
        added.add(metres)
        for key, place in enumerate(metres[:70]):
            put.put(key, place)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert len(added) == 400


def test_fine_rounding_is_not_warned_of(db, metres):
    with warnings.catch_warnings(action="error"):
        db.collection("exact", "l2", dtype="float64").add(metres)
        db.collection("centred", "l2").add(metres - metres.mean(axis=0))
        db.collection("given so", "l2").add(metres.astype(np.float32))
