"""Fields go in from every kind of table, and come back with their types."""

import inspect
import pickle
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import metricdb

NOON = datetime(2020, 2, 29, 12, 0, 0, 5, tzinfo=UTC)
COLUMNS = {
    "year": [2**62 + 1, None, -3],
    "price": [1.5, None, 2.0],
    "lang": ["007", None, ""],
    "open": [True, None, False],
    "seen": [NOON, None, datetime(1969, 12, 31, tzinfo=UTC)],
    "tags": [["a", "b"], None, []],
}
TYPES = dict(zip(COLUMNS, ["int", "float", "text", "bool", "timestamp", "tags"], strict=True))
ROWS = [{name: cells[row] for name, cells in COLUMNS.items()} for row in range(3)]
STORED = [ROWS[0] | {"tags": {"a", "b"}}, {}, ROWS[2] | {"tags": set()}]
TABLES = {
    "lists": COLUMNS,
    "dicts": ROWS,
    "pandas": pd.DataFrame(COLUMNS | {"year": pd.array(COLUMNS["year"], "Int64")}, index=[9, 8, 7]),
    "pandas on arrow": pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame(COLUMNS),
    "arrow": pa.table(COLUMNS),
    "arrow batch": pa.record_batch(COLUMNS),
}


@pytest.fixture
def docs(db):
    return db.collection("docs", "l1")


def fields_of(collection):
    return [record.fields for record in collection.records()]


@pytest.mark.parametrize("table", TABLES)
def test_every_table_gives_the_same_fields(docs, table):
    docs.add([[0], [1], [2]], fields=TABLES[table])
    assert docs.info().fields == TYPES
    assert fields_of(docs) == [hit.fields for hit in docs.search([0])] == STORED
    assert list(map(type, docs[0].fields.values())) == [int, float, str, bool, datetime, frozenset]


@pytest.mark.parametrize(
    ("column", "stored"),
    [
        ([10, 9.99], [10.0, 9.99]),
        (pl.Series([Decimal("9.99"), None]), [9.99, None]),
        (np.array([1, 2], ">u2"), [1, 2]),
        (np.array([0.5, 2], "f2"), [0.5, 2.0]),
        (np.array(["a", "bc"]), ["a", "bc"]),
        (np.ma.masked_equal([1, 2], 1), [None, 2]),
        ([np.int8(1), pd.NA], [1, None]),
        ([np.True_, np.False_], [True, False]),
        (pd.Series([np.nan, 0.5]), [None, 0.5]),
        (pd.Series(["a", None], dtype="category"), ["a", None]),
        (pl.Series(["a", None], dtype=pl.Categorical), ["a", None]),
        (pa.array(["a", None]).dictionary_encode(), ["a", None]),
        (np.array(["2020-02-29T12:00:00.000005", "NaT"], "M8[ns]"), [NOON, None]),
        ([np.datetime64("2020-02-29T12:00:00.000005"), pd.NaT], [NOON, None]),
        ([NOON.replace(tzinfo=None), NOON.astimezone(timezone(timedelta(hours=2)))], [NOON] * 2),
        (pd.Series([NOON, NOON]).dt.tz_convert("Asia/Tokyo"), [NOON] * 2),
        (pl.Series([NOON, NOON]).dt.convert_time_zone("Asia/Tokyo"), [NOON] * 2),
        ([date(1970, 1, 2), None], [datetime(1970, 1, 2, tzinfo=UTC), None]),
        ([{"a"}, np.array(["b", "b"])], [frozenset("a"), frozenset("b")]),
    ],
)
def test_a_column_keeps_its_values_and_their_type(docs, column, stored):
    docs.add([[0], [1]], fields={"x": column})
    found = [fields.get("x") for fields in fields_of(docs)]
    assert found == stored
    assert list(map(type, found)) == list(map(type, stored))


@pytest.mark.parametrize(
    "column",
    [
        [1, "two", 3],
        [1, 2**63, 3],
        np.array([1, 2**63, 3], np.uint64),
        np.array([1, np.nan, 3]),
        pl.Series([1, np.inf, 3], dtype=pl.Float64),
        ["a", b"b", "c"],
        [["a"], ["b", 1], []],
        np.array(["2020", "600000", "NaT"], "M8[D]"),
    ],
)
def test_a_bad_value_is_named_with_its_row_and_field_or_skipped(docs, column):
    with pytest.raises(metricdb.InvalidInputError, match='row 1: invalid field "x"'):
        docs.add([[0], [1], [2]], fields={"x": column})
    assert (len(docs), docs.info().fields) == (0, {})
    keys = docs.add([[0], [1], [2]], fields={"x": column}, on_bad_row=lambda _: None)
    assert keys.tolist() == [0, -1, 2]


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({"x": [1]}, ValueError, "2 objects but 1 values of the field 'x'"),
        ({"x": pd.Series([1, None, 3])}, ValueError, "2 objects but 3 values"),
        ({"x": "ab"}, TypeError, "not one str"),
        ({"x": {1, 2}}, TypeError, "no order"),
        ({"x": np.array([1, 2], "m8[ns]")}, ValueError, "timedelta"),
        (pd.DataFrame([[1], [2]]), TypeError, "name is a str"),
        (pd.DataFrame([[1, 2]] * 2, columns=["x", "x"]), ValueError, "same name"),
        (pl.DataFrame({"x": [{"a": "b"}] * 2}), ValueError, "not dict"),
        ([1, 2], TypeError, "a dict"),
    ],
)
def test_a_bad_table_is_refused(docs, fields, error, message):
    with pytest.raises(error, match=message):
        docs.add([[0], [1]], fields=fields)


def test_a_column_without_values_fixes_no_type(docs):
    docs.add([[0]], fields=pd.DataFrame({"note": [np.nan]}))
    docs.add([[1]], fields=pd.DataFrame({"note": ["text"]}))
    assert fields_of(docs) == [{}, {"note": "text"}]


def test_fields_follow_their_rows_past_the_first_chunk(docs):
    numbers = pd.Series(range(5000), dtype="Int64").mask(lambda numbers: numbers % 7 == 0)
    docs.add(np.zeros((5000, 1)), fields={"n": numbers, "text": numbers.astype("string")})
    assert docs[4999].fields == {"n": 4999, "text": "4999"}
    assert len(docs.subset("n is null and text is null")) == 715


def test_set_fields_changes_nothing_else(docs):
    docs.add([[0]] * 3, list("abc"), fields={"year": [1, 2, 3], "lang": ["en"] * 3})
    docs.set_fields("a", {"year": 2021, "lang": None, "tags": {"new"}})
    docs.set_fields(["c", "b"], pd.DataFrame({"year": [30.0, None]}))
    expected = [{"year": 2021, "tags": {"new"}}, {"lang": "en"}, {"year": 30, "lang": "en"}]
    assert [hit.fields for hit in docs.search([0])] == expected
    with pytest.raises(metricdb.NotFoundError, match="zebra"):
        docs.set_fields(["a", "zebra"], {"year": [0, 0]})
    with pytest.raises(metricdb.InvalidInputError, match="year"):
        docs.set_fields("a", {"lang": "de", "year": "soon"})
    assert fields_of(docs) == expected
    docs.put("a", [0], fields={"year": 5})
    assert docs["a"].fields == {"year": 5}


def test_results_stay_tuples_and_pickle_with_their_fields(docs):
    docs.put("a", [0], "value", fields={"year": 1})
    hits, batch = docs.search([0], objects=True), docs.search_batch([[0]])
    assert hits == [metricdb.Hit("a", 0, "value")]
    assert pl.DataFrame(docs.search([0])).columns == ["key", "distance", "value"]
    assert metricdb.Hit("a", 0, "").fields == {}
    hits, batch, record = pickle.loads(pickle.dumps([hits, batch, docs["a"]]))
    assert hits[0].fields == record.fields == {"year": 1}
    assert (hits[0].object.tolist(), batch.fields["year"].tolist()) == ([0], [1])


def test_a_batch_has_an_array_for_each_field(docs):
    docs.add([[0], [1], [2]], fields=COLUMNS)
    whole = docs.search_batch([[0], [2]], k=1).fields
    assert "".join(column.dtype.kind for column in whole.values()) == "ifObMO"
    assert (whole["year"].tolist(), whole["seen"][0].item()) == (
        [2**62 + 1, -3],
        NOON.replace(tzinfo=None),
    )
    gaps = docs.search_batch([[1]], k=1)
    assert pd.DataFrame(gaps | gaps.fields).iloc[0, 4:].isna().tolist() == [True] * 6
    assert list(docs.search_batch([]).fields) == list(COLUMNS)


def test_a_declared_type_outranks_the_first_value(docs):
    docs.declare_field("price", "float")
    docs.declare_field("price", "float")
    docs.put("a", [0], fields={"price": 10})
    docs.put("b", [1], fields={"price": 9.5})
    for wrong, message in [("int", "its type is float"), ("money", "no field type")]:
        with pytest.raises(metricdb.InvalidInputError, match=message):
            docs.declare_field("price", wrong)
    assert docs.info().fields == {"price": "float"}


def test_results_are_plain_named_tuples_whose_copies_keep_their_fields(docs):
    docs.put("a", [0], fields={"year": 2020})
    (hit,) = docs.search([0], objects=True)
    for result in (hit, docs["a"]):
        assert tuple(inspect.get_annotations(type(result))) == result._fields
        copy = result._replace(key="b")
        assert (copy.key, copy.object.tolist(), copy.fields) == ("b", [0], {"year": 2020})
