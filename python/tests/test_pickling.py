"""Read-only handles travel to other processes as their paths."""

import copy
import pickle

import joblib
import pytest

import metricdb


def length_gap(a, b):
    return abs(len(a) - len(b))


@pytest.mark.parametrize("mode", ["read_only", "mapped"])
def test_a_collection_pickles_as_its_path(db, path, monkeypatch, mode):
    db.collection("words", length_gap).add(["a" * 100_000, "bb"])
    db.close()
    monkeypatch.chdir(path.parent)
    with metricdb.open(path.name, **{mode: True}) as reader:
        pickled = pickle.dumps([reader, reader.collection("words", length_gap, key_type=int)])
    monkeypatch.chdir(path.anchor)
    assert len(pickled) < 1000
    database, words = pickle.loads(pickled)
    assert words.search("ccc", k=1) == [(1, 1, "")]
    with pytest.raises(metricdb.ReadOnlyError):
        database.drop_collection("words")


def test_workers_search_a_pickled_collection(db, points, path):
    queries = [[0, 0], [4, 1]]
    expected = [points.search(query) for query in queries]
    db.close()
    with metricdb.open(path, read_only=True) as reader:
        search = reader.collection("points").search
        found = joblib.Parallel(2)(map(joblib.delayed(search), queries))
    assert found == expected
    assert found[0].stats.queries == 1


def test_what_has_no_path_to_share_is_refused(db, points):
    for handle in [db, points, metricdb.in_memory()]:
        with pytest.raises(TypeError, match="read_only=True"):
            pickle.dumps(handle)
    with pytest.raises(TypeError, match="snapshot"):
        pickle.dumps(db.snapshot().view(points))
    assert len(copy.copy(points)) == 5
