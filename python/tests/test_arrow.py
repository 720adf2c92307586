"""Tables and columns of every Arrow library give what plain lists give."""

from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import arro3.core
import duckdb
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def in_chunks(table):
    """Chunks of one row, each of which is a slice with an offset."""
    return pa.Table.from_batches(table.to_batches(max_chunksize=1))


TABLES = {
    "pyarrow": lambda table: table,
    "chunks": in_chunks,
    "batch": lambda table: table.to_batches()[0],
    "reader": lambda table: in_chunks(table).to_reader(),
    "arro3": arro3.core.Table.from_arrow,
    "duckdb": duckdb.from_arrow,
    "polars": pl.from_arrow,
}
COLUMNS = {
    "array": lambda column: column,
    "slice": lambda column: pa.concat_arrays([column[-1:], column])[1:],
    "chunks": lambda column: pa.chunked_array([column[:1], column[:0], column[1:]]),
    "arro3": arro3.core.Array.from_arrow,
    "polars": pl.from_arrow,
    "pandas": lambda column: pd.Series(column, dtype=pd.ArrowDtype(column.type)),
}
FIRST, SECOND = UUID(int=2**127 + 1), UUID(int=7)


@pytest.fixture(params=TABLES)
def table(request):
    return lambda columns: TABLES[request.param](pa.table(columns))


@pytest.fixture(params=COLUMNS)
def column(request):
    return COLUMNS[request.param]


def objects(collection):
    return [record.object for record in collection.records()]


def test_a_table_is_read_by_rows(db, table):
    points, square = db.collection("points", "l2"), {"x": [1, 2], "y": [Decimal("3.5"), 4]}
    fields = {"day": [date(2020, 1, 2), None], "tags": [None, ["a"]], "none": [None, None]}
    points.add(table(square), table({"id": ["a", "b"]}), fields=table(fields))
    np.testing.assert_equal(objects(points), [[1, 3.5], [2, 4]])
    assert points["a"].fields == {"day": datetime(2020, 1, 2, tzinfo=UTC)}
    assert points["b"].fields == {"tags": {"a"}}
    hits = points.search_batch(table({"v": [[2, 4], [1, 3.5]]}), radius=table({"r": [0, 9]}))
    assert hits.key.tolist() == ["b", "a", "b"]
    assert points.delete(table({"id": ["b"]})) == 1


def test_places_are_found_among_columns_of_any_type(db, table):
    stops = db.collection("stops", "haversine")
    stops.add(table({"at": pa.array([1], pa.time64("us")), "lon": [7.5], "lat": [47.5]}))
    assert objects(stops) == [(47.5, 7.5)]


def test_a_null_in_a_dictionary_is_never_another_rows_value(db, column, tmp_path):
    names = pa.table({"name": pa.array(["anna", None, "zoe"]).dictionary_encode()})
    pq.write_table(names, tmp_path / "names.parquet")
    names = pq.read_table(tmp_path / "names.parquet")["name"].combine_chunks()
    words, skipped = db.collection("words", "levenshtein"), []
    words.add(column(names), column(names), on_bad_row=skipped.append)
    assert (objects(words), [bad.row for bad in skipped]) == (["anna", "zoe"], [1])
    with pytest.raises(TypeError, match="NoneType"):
        words.delete(column(names[:2]))
    assert list(words) == ["anna", "zoe"]


@pytest.mark.parametrize(
    ("metric", "cells", "arrow_type"),
    [
        ("l2", [[1, 2], None, [3, 4]], pa.list_(pa.float16(), 2)),
        ("l2", [[1, 2], [5, None], [3, 4]], pa.large_list(pa.int8())),
        ("hamming", [b"a\0", None, b"cd"], pa.binary(2)),
        ("hamming", [[7], [None], [9]], pa.list_(pa.uint8())),
        ("jaccard", [["a"], ["b", None], ["c", "d"]], pa.list_(pa.large_string())),
        ("haversine", [{"lon": 1, "lat": 2}, None, {"lon": 3, "lat": 4}], None),
    ],
)
def test_a_null_spoils_only_its_row(db, column, metric, cells, arrow_type):
    found, expected = db.collection("found", metric), db.collection("expected", metric)
    keys = found.add(column(pa.array(cells, arrow_type)), on_bad_row=lambda _: None)
    expected.add(cells[::2])
    assert keys.tolist() == [0, -1, 2]
    np.testing.assert_equal(objects(found), objects(expected))


@pytest.mark.parametrize(
    ("metric", "cells", "arrow_type"),
    [
        ("l2", [[9, 9], [1, 2], [3, 4]], pa.list_view(pa.float32())),
        ("levenshtein", ["x", "x", "y"], pa.run_end_encoded(pa.int16(), pa.string())),
        ("levenshtein", ["x", "a long text that is not inline", "y"], pa.string_view()),
        ("sparse-angular", [{"x": 1}, {"a": 1, "b": 2}, {"c": 3}], pa.map_(pa.utf8(), pa.int8())),
    ],
)
def test_the_rarer_layouts_are_read(db, metric, cells, arrow_type):
    collection = db.collection("data", metric)
    collection.add(pa.array(cells, arrow_type)[1:])
    collection.add(pa.chunked_array([], arrow_type))
    np.testing.assert_equal(objects(collection), cells[1:])


def test_what_a_table_says_of_itself_is_believed(db):
    frame = pd.DataFrame({"x": [1.0], "y": [2.0]}, index=pd.Index([77], name="doc"))
    fields = {
        "far": pa.array([datetime(9999, 12, 31)], pa.timestamp("ms")),
        "id": pa.array([FIRST.bytes], pa.uuid()),
    }
    points = db.collection("points", "l2")
    points.add(pa.Table.from_pandas(frame), fields=pa.table(fields))
    assert points[0].object.tolist() == [1, 2]
    assert points[0].fields == {"far": datetime(9999, 12, 31, tzinfo=UTC), "id": str(FIRST)}


def test_uuids_are_text_unless_the_collection_has_them_as_bytes(db):
    new, old = db.collection("new", "l1"), db.collection("old", "l1", key_type=bytes)
    old.put(FIRST.bytes, [0])
    for collection in (new, old):
        collection.add([[1], [2]], pa.array([FIRST.bytes, SECOND.bytes], pa.uuid()))
        collection.add([[3]], pl.Series([SECOND], dtype=pl.Object))
        assert collection.search_like(FIRST, among=[SECOND])[0].distance == 2
    assert (list(new), list(old)) == ([str(FIRST), str(SECOND)], [FIRST.bytes, SECOND.bytes])


def test_what_is_not_understood_is_an_error(points):
    class Unknown(list):
        columns = ("x", "y")

    def failing():
        yield pa.record_batch({"x": [1], "y": [2]})
        raise OSError("the disk is gone")

    schema = pa.schema({"x": pa.int64(), "y": pa.int64()})
    for rows, error, message in [
        (Unknown([[1, 2], [3, 4]]), TypeError, "of a Unknown"),
        (pl.LazyFrame({"x": [1], "y": [2]}), TypeError, "collect it"),
        (pa.RecordBatchReader.from_batches(schema, failing()), ValueError, "the disk is gone"),
        (pa.array([1], pa.duration("s")), ValueError, "Arrow type Duration"),
    ]:
        with pytest.raises(error, match=message):
            points.add(rows)
    assert len(points) == 5


class Tensor:
    """Refuses NumPy as a PyTorch tensor does, which is too large to install for a test."""

    def __init__(self, array, requires_grad=True):
        self.array, self.requires_grad = array, requires_grad

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad or self.array.dtype == ml_dtypes.bfloat16:
            raise RuntimeError("no NumPy array for this tensor")
        return self.array

    def detach(self):
        return Tensor(self.array, False)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.array.astype(np.float32), self.requires_grad)

    def is_floating_point(self):
        return True

    def element_size(self):
        return self.array.itemsize


@pytest.mark.parametrize("wrap", [Tensor, np.asarray])
@pytest.mark.parametrize("dtype", [ml_dtypes.bfloat16, np.float64])
def test_tensors_with_gradients_and_bfloat16_are_vectors(db, wrap, dtype):
    rows = np.array([[0.1, 1e30], [3, 4]]).astype(dtype)
    points = db.collection("points", "l2", dtype="float64")
    points.add(wrap(rows))
    points.add([wrap(row) for row in rows])
    np.testing.assert_equal(objects(points), [*rows.astype(float)] * 2)
    assert points.count(wrap(rows[0]), 0) == 2
