"""A bad row is named, and can be skipped."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import metricdb

GOOD = {"l2": [1, 2], "haversine": [1, 2], "hamming": [1, 2], "levenshtein": "ab", "jaccard": ["a"]}
BAD = [
    *(("l2", row) for row in [None, np.nan, pd.NA, [], [1], [1, 2, 3], [1, np.inf], ["a", "b"]]),
    *(("haversine", row) for row in [None, [1], [91, 0]]),
    *(("hamming", row) for row in [None, [], [1], [1, 256], "ff"]),
    *(("levenshtein", row) for row in [None, 7]),
    *(("jaccard", row) for row in [None, "a", [None]]),
]


@pytest.mark.parametrize("position", [0, 2])
@pytest.mark.parametrize(("metric", "bad"), BAD)
def test_a_bad_row_is_named_or_skipped(db, metric, bad, position):
    rows = [GOOD[metric]] * 3
    rows[position] = bad
    collection, skipped = db.collection("data", metric, key_type=int), []
    for call in [collection.add, collection.search_batch]:
        if call == collection.search_batch:
            collection.put(9, GOOD[metric])
        with pytest.raises((metricdb.InvalidInputError, TypeError), match=f"row {position}"):
            call(rows)
    assert collection.delete([0, 1, 2, 9]) == 1

    good = [row for row in range(3) if row != position]
    keys = collection.add(rows, on_bad_row=skipped.append)
    assert keys.tolist() == [row if row in good else -1 for row in range(3)]
    assert list(collection) == good
    assert collection.search_batch(rows, k=1, on_bad_row=skipped.append).query.tolist() == good
    assert [bad_row.row for bad_row in skipped] == [position, position]


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array])
def test_a_null_in_a_column_of_vectors_is_named_past_the_first_chunk(points, column):
    rows = column([[1.0, 2.0]] * 4096 + [None])
    with pytest.raises(metricdb.InvalidInputError, match="row 4096: the object is missing"):
        points.add(rows)
    assert len(points) == 5


@pytest.mark.parametrize("column", [lambda c: pd.Series(c, dtype="Int64"), pl.Series, pa.array])
def test_a_null_among_whole_numbers_spoils_only_its_row(db, column):
    hashes, skipped = db.collection("hashes", "hamming"), []
    hashes.add(column([2**62 + 1, None, 3]), column([7, 8, None]), on_bad_row=skipped.append)
    assert list(hashes.records()) == [("7", (2**62 + 1).to_bytes(8), "")]
    assert [(row, type(error)) for row, error in skipped] == [
        (1, metricdb.InvalidInputError),
        (2, TypeError),
    ]


def test_the_collection_outvotes_the_rows_on_the_dimension(points):
    skipped = []
    points.add([[1], [2], [3, 3]], keys=list("xyz"), on_bad_row=skipped.append)
    assert [bad_row.row for bad_row in skipped] == [0, 1]
    assert "row 1: wrong dimension: expected 2, found 1" in str(skipped[1].error)


def test_masked_rows_are_skipped(points):
    skipped = []
    points.add(np.ma.masked_equal([[1, 2], [3, 0]], 0), ["x", "y"], on_bad_row=skipped.append)
    assert ("x" in points, "y" in points, skipped[0].row) == (True, False, 1)


def test_a_function_that_raises_stores_nothing(points):
    def give_up(bad_row):
        raise bad_row.error

    with pytest.raises(metricdb.InvalidInputError, match="row 1"):
        points.add([[1, 2], None], on_bad_row=give_up)
    with pytest.raises(TypeError, match="on_bad_row is a function"):
        points.add([[1, 2]], on_bad_row="skip")
    assert len(points) == 5
