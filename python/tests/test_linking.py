"""Joins within blocks, one to one, and with fields."""

import pickle

import pytest

import metricdb


@pytest.fixture
def sides():
    with metricdb.in_memory() as db:
        left = db.collection("left", "levenshtein", key_type=int)
        right = db.collection("right", "levenshtein", value_type=int)
        fields = {"zip": [8001, 8001, 3000, None], "value": list("wxyz")}
        left.add(["Meyer", "Meier", "Meier", "Meier"], values=list("abcd"), fields=fields)
        fields = {"zip": [8001.0, 8001.0, None]}
        right.add(["Meier", "Mayor", "Meyer"], list("pqr"), [7, 8, 9], fields=fields)
        yield left, right


def keys(pairs):
    return list(zip(pairs.left.tolist(), pairs.right.tolist(), strict=True))


def test_same_and_one_to_one_choose_the_pairs(sides):
    left, right = sides
    assert keys(left.join(other=right, k=1, same="zip")) == [(0, "p"), (1, "p")]
    assert keys(left.join(other=right, one_to_one=True)) == [(0, "r"), (1, "p"), (2, "q")]
    assert keys(left.join(other=right, same=["zip"], one_to_one=True)) == [(0, "q"), (1, "p")]
    assert left.groups(1, same=["zip"]) == [[0, 1]]
    for wrong in [{}, {"other": right, "k": 2}, {"other": right, "same": ["zap"]}]:
        with pytest.raises(metricdb.InvalidInputError):
            left.join(one_to_one=True, **wrong)


def test_fields_add_arrays_with_free_names(sides):
    left, right = sides
    settings = {"other": right, "same": ["zip"], "one_to_one": True, "fields": True}
    expected = {
        "left_value": ["a", "b"],
        "left_zip": [8001, 8001],
        "left_value_": ["w", "x"],
        "right_value": [8, 7],
        "right_zip": [8001.0, 8001.0],
    }
    whole, (piece,) = left.join(**settings), left.iter_join(**settings)
    for pairs in whole, piece, pickle.loads(pickle.dumps(whole)):
        assert list(pairs) == ["left", "right", "distance", *expected]
        assert {name: getattr(pairs, name).tolist() for name in expected} == expected
    with pytest.raises(AttributeError, match="objects=True"):
        _ = whole.left_object


def test_blank_strings_get_a_warning(sides):
    with pytest.warns(metricdb.DataWarning, match="2 of the texts are blank"):
        sides[0].add(["", "Lund", " \t"])
    assert len(sides[0]) == 7
