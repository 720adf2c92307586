"""Data as users hold it gives the answers of clean data, or a clear error."""

import numpy as np
import pandas as pd
import pytest

import metricdb

CLEAN = (np.arange(60).reshape(12, 5) * 7 % 101).astype(np.float32)
FORMS = {
    **{dtype: CLEAN.astype(dtype) for dtype in ["f2", "f8", ">f4", "u1", "i2", ">i8", "O", "g"]},
    "fortran": np.asfortranarray(CLEAN),
    "strided": np.repeat(CLEAN, 2, axis=1)[:, ::2],
    "reversed": CLEAN[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": np.frombuffer(b"\0" + CLEAN.tobytes(), "f4", offset=1).reshape(12, 5),
    "nothing masked": np.ma.array(CLEAN),
    "lists": CLEAN.tolist(),
    "list of arrays": list(CLEAN),
    "frame": pd.DataFrame(CLEAN, index=range(12, 0, -1)),
    "nullable frame": pd.DataFrame(CLEAN).astype("Int64"),
    "column of arrays": pd.Series(list(CLEAN), index=range(12, 0, -1)),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_array_is_as_good_as_float32(db, form):
    rows = FORMS[form]
    collection = db.collection("data", "l2", key_type=int)
    collection.add(rows)
    np.testing.assert_array_equal([record.object for record in collection.records()], CLEAN)
    assert collection.search_batch(rows, radius=0).key.tolist() == list(range(12))
    query = rows.iloc[3] if hasattr(rows, "iloc") else rows[3]
    assert collection.search(query) == collection.search(CLEAN[3])


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        ([[1, 2], [3, np.nan]], metricdb.InvalidInputError, "row 1: .* index 1 is NaN"),
        ([[1, 2, 3]], metricdb.InvalidInputError, "expected 2, found 3"),
        ([[1, 2], [3]], metricdb.InvalidInputError, "differ in length"),
        ([1, 2], metricdb.InvalidInputError, "2-D"),
        (np.zeros((2, 0)), metricdb.InvalidInputError, "empty"),
        (np.ma.masked_equal([[1, 2]], 2), metricdb.InvalidInputError, "masked"),
        ([[1, 2j]], TypeError, "complex"),
        ([["1", "2"]], TypeError, "real numbers"),
        (pd.DataFrame([[1, None]], dtype="Int64"), (TypeError, ValueError), "missing|NaN"),
    ],
)
def test_bad_vectors_are_refused_and_nothing_is_stored(points, rows, error, message):
    with pytest.raises(error, match=message):
        points.add(rows)
    with pytest.raises(error, match=message):
        points.search_batch(rows)
    assert len(points) == 5


def test_the_bad_row_is_named_past_the_first_chunk(points):
    rows = np.ones((5000, 2))
    rows[4500, 0] = np.inf
    with pytest.raises(metricdb.InvalidInputError, match=r"row 4500: .* infinite"):
        points.add(rows)
    assert len(points) == 5


def test_bad_arguments_are_named(db, points):
    for message, call in {
        "radius": lambda: points.search([0, 0], radius=-1),
        "k must": lambda: points.search([0, 0], k=-1),
        "1-D": lambda: points.search([[0, 0]]),
        "1 objects but 2 keys": lambda: points.add([[0, 0]], keys=[1, 2]),
        "limit is 1024": lambda: points.put("k" * 1025, [0, 0]),
        "euclid": lambda: db.collection("other", "euclid"),
        "btree": lambda: db.collection("other", "l2", index="btree"),
        "uses the metric l2": lambda: db.collection("points", "l1"),
        "float": lambda: db.collection("other", "l2", key_type=float),
    }.items():
        with pytest.raises(metricdb.InvalidInputError, match=message):
            call()
    assert [info.name for info in db.collections()] == ["points"]


def test_keys_are_text_bytes_or_whole_numbers(db):
    words = db.collection("words", "levenshtein")
    words.add(pd.Series(list("abcde")), keys=[7, np.uint64(2**64 - 1), "007", b"\xff", -(10**20)])
    assert list(words) == ["7", str(2**64 - 1), "007", "\udcff", str(-(10**20))]
    assert words["7"] == words[b"7"] == words[np.int8(7)] == ("7", "a", "")
    assert words["\udcff"].object == "d"
    assert list(db.collection("words", key_type=bytes))[3] == b"\xff"
    with pytest.raises(metricdb.InvalidInputError, match="007"):
        db.collection("words", key_type=int).search("c", radius=0)
    for key in [7.0, True, None]:
        with pytest.raises(TypeError, match="str, bytes or int"):
            words.put(key, "x")


def test_a_string_is_never_taken_for_its_letters(db):
    with pytest.raises(TypeError, match="not one str"):
        db.collection("words", "levenshtein").add("word")
    with pytest.raises(TypeError, match="not str"):
        db.collection("sets", "jaccard").add(["word"])


def test_a_missing_text_is_refused_with_its_row(db):
    with pytest.raises(TypeError, match="expected str") as caught:
        db.collection("words", "levenshtein").add(pd.Series(["a", None]))
    assert caught.value.__notes__ == ["in row 1"]


def test_every_form_of_a_hash_is_the_same_bits(db):
    raw = bytes.fromhex("f001020304050600")
    unsigned, signed = int.from_bytes(raw), int.from_bytes(raw, signed=True)
    octets = np.frombuffer(raw, np.uint8)
    forms = [raw, unsigned, signed, octets, list(raw), np.unpackbits(octets).astype(bool)]
    hashes = db.collection("hashes", "hamming")
    hashes.add(forms)
    for form in forms:
        hashes.add(np.array([form]))
    assert [record.object for record in hashes.records()] == [raw] * 12
    for bad in [2**64, [256] * 8, [0.5] * 8]:
        with pytest.raises(metricdb.InvalidInputError):
            hashes.search(bad)


@pytest.mark.parametrize(
    ("metric", "given", "returned"),
    [
        ("haversine", [51.5, -0.1], (51.5, -0.1)),
        ("jaccard", ["b", "a", "b"], frozenset("ab")),
        ("sparse-angular", [("a", 1), ("a", 2)], {"a": 3.0}),
        ("sparse-angular", pd.Series({"a": 2}), {"a": 2.0}),
    ],
)
def test_objects_come_back_in_one_form(db, metric, given, returned):
    collection = db.collection("data", metric)
    collection.put("key", given)
    assert collection["key"].object == returned


def test_text_can_be_normalised(db):
    names = db.collection("names", "levenshtein", normalize=True, fold_case=True)
    names.put(1, "Müller")
    assert names.count("MU\u0308LLER", 0) == 1


def test_what_an_int_handle_stores_comes_back(db):
    line, big = db.collection("line", "l1", key_type=int, value_type=int), [2**63 + 5, -(10**30)]
    line.add([[0], [1]], keys=big, values=big)
    assert line.search([0]) == [(big[0], 0, big[0]), (big[1], 1, big[1])]
    assert line.search_batch([[0]]).key.tolist() == list(line) == line.groups(1)[0] == big
    for key, value in [("seven", 7), ("007", 7), ("-0", 7), (7, "seven")]:
        with pytest.raises(metricdb.InvalidInputError, match="not the text of an int"):
            line.put(key, [2], value)
        with pytest.raises(metricdb.InvalidInputError, match="row 0"):
            line.add([[2]], [key], [value])
