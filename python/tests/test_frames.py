"""Frames, columns and sparse matrices give the answers of plain lists."""

from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import metricdb

FRAMES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
BASEL, ZURICH = (47.56, 7.59), (47.37, 8.54)
LATITUDES, LONGITUDES = map(list, zip(BASEL, ZURICH, strict=True))
Stop = namedtuple("Stop", "name lon lat")


@pytest.fixture(params=FRAMES)
def frame(request):
    return FRAMES[request.param]


def objects(collection):
    return [record.object for record in collection.records()]


@pytest.mark.parametrize(
    "columns",
    [
        {"lon": LONGITUDES, "lat": LATITUDES},
        {"Latitude": LATITUDES, "Longitude": LONGITUDES},
        {"stop_name": ["Basel", "Zurich"], "stop_lon": LONGITUDES, "stop_lat": LATITUDES},
        {"a": LATITUDES, "b": LONGITUDES},
        {"y": LATITUDES, "x": LONGITUDES},
        {"lng_lat": [BASEL[::-1], ZURICH[::-1]]},
        {"location": [{"lng": lon, "lat": lat} for lat, lon in [BASEL, ZURICH]]},
    ],
    ids=" ".join,
)
def test_the_names_of_columns_tell_latitude_from_longitude(db, frame, columns):
    stops = db.collection("stops", "haversine", key_type=int)
    stops.add(frame(columns))
    assert objects(stops) == [BASEL, ZURICH]
    assert stops.search_batch(frame(columns), radius=0).key.tolist() == [0, 1]


@pytest.mark.parametrize(
    "place",
    [
        {"lon": 7.59, "lat": 47.56},
        Stop("Basel", 7.59, 47.56),
        pd.Series({"name": "Basel", "lon": 7.59, "lat": 47.56}),
        np.array([(7.59, 47.56)], [("lon", float), ("lat", float)])[0],
        {"type": "Point", "coordinates": [7.59, 47.56, 260]},
    ],
    ids=lambda place: type(place).__name__,
)
def test_one_place_is_read_by_its_names_too(db, place):
    stops = db.collection("stops", "haversine")
    stops.add([ZURICH, place])
    stops.put("again", place)
    assert objects(stops) == [ZURICH, BASEL, BASEL]
    assert stops.count(place, 0) == 2


def test_names_that_leave_a_doubt_are_refused_or_warned_of(db, frame):
    stops = db.collection("stops", "haversine")
    with pytest.raises(metricdb.InvalidInputError, match="several places"):
        stops.add(frame({name: [1.0] for name in ["lon1", "lat1", "lon2", "lat2"]}))
    with pytest.warns(metricdb.DataWarning, match="'x' is read as the latitude") as caught:
        stops.add(frame({"x": LATITUDES, "y": LONGITUDES}))
    assert caught[0].filename == __file__
    assert objects(stops) == [BASEL, ZURICH]


@pytest.mark.parametrize(
    ("metric", "cells", "stored"),
    [
        ("levenshtein", ["ab", "c"], ["ab", "c"]),
        ("l2", [[1.0, 2.0], [3.0, 4.0]], [[1, 2], [3, 4]]),
        ("l2", [1.0, 2.0], [[1], [2]]),
        ("jaccard", [["a", "b"], ["c"]], [{"a", "b"}, {"c"}]),
        ("hamming", [1, -1], [b"\0" * 7 + b"\1", b"\xff" * 8]),
        ("hamming", [b"a\0", b"cd"], [b"a\0", b"cd"]),
    ],
)
def test_a_frame_of_one_column_is_that_column(db, frame, metric, cells, stored):
    collection = db.collection("data", metric)
    collection.add(frame({"x": cells}), frame({"id": [5, 6]}), frame({"note": ["u", "v"]}))
    np.testing.assert_equal(objects(collection), stored)
    hits = collection.search_batch(frame({"x": cells}), radius=0)
    assert (hits.key.tolist(), hits.value.tolist()) == (["5", "6"], ["u", "v"])
    assert collection.delete(frame({"id": [5, 6]})) == 2


def test_a_set_is_never_paired_by_position_silently(db):
    words, ordered, unordered = db.collection("words", "levenshtein"), ["a", "b"], {"c", "d"}
    with pytest.raises(TypeError, match="a set has no order"):
        words.add(ordered, keys=unordered)
    for objects, values in [(unordered, None), (ordered, unordered)]:
        with pytest.warns(metricdb.DataWarning, match="a set has no order"):
            words.add(objects, keys=ordered, values=values)
        assert [words[key].object for key in ordered] == list(objects)
    words.delete(ordered)
    words.add(unordered, keys=unordered)
    words.add(ordered, keys=dict.fromkeys(ordered).keys())
    assert all(record.key == record.object for record in words.records())
    assert words.delete(unordered) == 2


@pytest.mark.parametrize("key_type", [str, bytes, int])
def test_empty_results_have_the_types_of_full_ones(db, tmp_path, key_type):
    line = db.collection("line", "l1", key_type=key_type)
    line.add([[0], [1]])
    for empty, full in [
        (line.join(0), line.join(1)),
        (line.search_batch([[9]], radius=0), line.search_batch([[0]], radius=0)),
    ]:
        assert pl.concat([pl.DataFrame(empty), pl.DataFrame(full)]).height == 1
        assert pa.table(dict(empty)).schema == pa.table(dict(full)).schema
        pl.DataFrame(empty).write_parquet(tmp_path / "empty.parquet")


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.dok_array])
@pytest.mark.parametrize("metric", ["sparse-angular", "jaccard", "l2", "tanimoto"])
def test_a_sparse_matrix_equals_its_rows(db, rng, metric, form):
    dense = rng.integers(-3, 4, (40, 12)) * (rng.random((40, 12)) < 0.4)
    dense[:, 11] = 1
    terms = [{str(column): row[column] for column in np.flatnonzero(row)} for row in dense]
    rows = {"l2": dense, "tanimoto": dense != 0}.get(metric, terms)
    expected, found = db.collection("expected", metric), db.collection("found", metric)
    expected.add(rows)
    found.add(form(dense))
    np.testing.assert_equal(objects(found), objects(expected))
    np.testing.assert_equal(dict(found.search_batch(form(dense))), dict(found.search_batch(rows)))
    for query in [form(dense[3:4]), sparse.csr_array(dense)[3]]:
        assert found.search(query) == found.search(rows[3])


def test_entries_of_a_sparse_matrix_that_cancel_are_no_tokens(db):
    matrix = sparse.csr_array(([1, -1, 0, 2], [0, 0, 1, 2], [0, 4]), shape=(1, 3))
    sets = db.collection("sets", "jaccard")
    sets.add(matrix)
    assert (objects(sets), matrix.nnz) == ([{"2"}], 4)
    with pytest.raises(TypeError, match="sparse matrix"):
        db.collection("words", "levenshtein").add(matrix)
