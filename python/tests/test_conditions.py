"""Conditions against SQLite with the same text, and every call against a copy of the subset."""

import pickle
import random
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

import metricdb

NUMBERS = [-3, 0, 1, 2, 2**53, 2**53 + 1, -(2**63), 2**63 - 1, 0.5, -2.25, 2.0, 2.0**53, 1e30]
TEXTS = ["", "a", "A", "ab", "it's", "007", "7", "é", "語", "😀", "\uffee", "a b", "?"]
# The values that each field has, and those that it is compared with.
FIELDS = {
    "n": ([number for number in NUMBERS if isinstance(number, int)], NUMBERS),
    "x": ([number for number in NUMBERS if isinstance(number, float)], NUMBERS),
    "t": (TEXTS, TEXTS),
    "b": ([True, False], [True, False]),
}


class Conditions:
    """Draws the text of random conditions, and collects their parameters."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.params = []

    def keyword(self, word):
        return self.random.choice([word, word.upper(), word.title()])

    def maybe_not(self):
        return self.keyword("not") if self.random.random() < 0.3 else ""

    def value(self, field):
        value = None if self.random.random() < 0.05 else self.random.choice(FIELDS[field][1])
        if self.random.random() < 0.3:
            self.params.append(value)
            return "?"
        if isinstance(value, str):
            return "'" + value.replace("'", "''") + "'"
        return self.keyword("null") if value is None else repr(value)

    def test(self):
        field = self.random.choice(list(FIELDS))
        name = self.random.choice([field, f'"{field}"'])
        comparison = self.random.choice(["=", "!=", "<>", "<", "<=", ">", ">="])
        match self.random.randrange(8):
            case 4:
                self.params.append("".join(self.random.choices("%%__aAb'é語", k=3)))
                return f"t {self.maybe_not()} {self.keyword('like')} ? escape '!'"
            case 0:
                return f"{name} {self.keyword('is')} {self.maybe_not()} null"
            case 1:
                low, high = self.value(field), self.value(field)
                return f"{name} {self.maybe_not()} {self.keyword('between')} {low} and {high}"
            case 2:
                values = ", ".join(self.value(field) for _ in range(self.random.randrange(4)))
                return f"{name} {self.maybe_not()} {self.keyword('in')} ({values})"
            case 3:
                return f"{self.value(field)} {comparison} {name}"
        return f"{name}{comparison}{self.value(field)}"

    def draw(self, depth=3):
        if depth == 0 or self.random.random() < 0.3:
            return f"{self.maybe_not()} {self.test()}"
        connective = self.keyword(self.random.choice(["and", "or"]))
        text = f"{self.draw(depth - 1)} {connective} {self.draw(depth - 1)}"
        return f"{self.maybe_not()} ({text})" if self.random.random() < 0.5 else text


def test_conditions_select_what_sqlite_does(db):
    chance = random.Random(1)
    columns = {
        name: [chance.choice([None, *values]) for _ in range(120)]
        for name, (values, _) in FIELDS.items()
    }
    line = db.collection("line", "l1", key_type=int)
    line.add(np.arange(120)[:, None], fields=columns)
    sizes = set()
    with closing(sqlite3.connect(":memory:")) as sql:
        sql.execute("pragma case_sensitive_like = true")
        sql.execute("create table line (n integer, x real, t text, b integer)")
        sql.executemany("insert into line values (?, ?, ?, ?)", zip(*columns.values(), strict=True))
        for seed in range(500):
            conditions = Conditions(seed)
            where, params = conditions.draw(), conditions.params
            rows = sql.execute(f"select rowid - 1 from line where {where} order by rowid", params)
            expected = [key for (key,) in rows]
            hits = line.search([0], k=120, where=where, params=params)
            assert [hit.key for hit in hits] == expected, (where, params)
            sizes.add(len(expected))
    assert len(sizes) > 80


@pytest.fixture
def docs(db, rng):
    collection = db.collection("docs", "l1", key_type=int)
    tags = [["news"] if key % 2 else [] for key in range(90)]
    collection.add(rng.integers(0, 9, (90, 2)), fields={"year": np.arange(90) % 9, "tags": tags})
    return collection


def everything(view, **narrowing):
    """The answers of every call that can be narrowed."""
    return [
        view.search([4, 4], **narrowing),
        view.search_like(7, **narrowing),
        view.count([4, 4], 3, **narrowing),
        list(view.nearest_first([4, 4], **narrowing)),
        dict(view.search_batch([[0, 0], [8, 8]], radius=[3, 5], **narrowing)),
        dict(view.join(2, **narrowing)),
        dict(view.join(k=2, **narrowing)),
        view.groups(1, **narrowing),
        [record.key for record in view.records(**narrowing)],
        [record.key for record in view.range("3", **narrowing)],
        view.search([4, 4], filter=lambda key, _: key > 40, **narrowing),
    ]


@pytest.mark.parametrize(
    ("narrowing", "passes"),
    [
        (
            {"where": "year >= ? and ? in tags", "params": [5, "news"]},
            lambda k: k % 18 in (5, 7, 15, 17),
        ),
        ({"among": {7, "8", b"9", 50, 1000}}, lambda k: k in (7, 8, 9, 50)),
        ({"where": "year = 7", "among": np.arange(50)}, lambda k: k < 50 and k % 9 == 7),
    ],
)
def test_every_call_sees_only_the_subset(db, docs, narrowing, passes):
    keys = list(filter(passes, docs))
    copy = db.collection("copy", "l1", key_type=int)
    copy.add([docs[key].object for key in keys], keys)
    expected, subset = everything(copy), docs.subset(**narrowing)

    def check(view, subset):
        np.testing.assert_equal(everything(view, **narrowing), expected)
        np.testing.assert_equal(everything(subset), expected)
        np.testing.assert_equal(dict(view.join(1, subset)), dict(view.join(1, copy)))
        np.testing.assert_equal(dict(view.join(1, view, **narrowing)), dict(copy.join(1, view)))
        assert (len(subset), 7 in subset, 0 in subset) == (len(keys), True, False)

    check(docs, subset)
    with db.transaction():
        check(docs, subset)
    with db.snapshot() as snapshot:
        assert docs.delete(**narrowing) == len(keys)
        assert (len(docs), len(subset)) == (90 - len(keys), 0)
        check(snapshot.view(docs), snapshot.view(subset))


@pytest.mark.parametrize("kind", [list, tuple, set, np.array])
def test_one_parameter_may_be_the_whole_list_of_in(docs, kind):
    records = docs.records(where="year in (?) and year < ?", params=[kind([1, 4, 8]), 5])
    assert [record.key for record in records] == [key for key in range(90) if key % 9 in (1, 4)]


def test_a_value_metadata_and_the_name_change_alone(db, docs):
    before = list(docs.records())
    docs.set_value(3, "new")
    docs.set_metadata({"model": "e5"})
    db.rename_collection("docs", "texts")
    texts = db.collection("texts", key_type=int)
    assert texts.metadata == {"model": "e5"}
    assert [record.value for record in texts.records()] == [""] * 3 + ["new"] + [""] * 86
    assert [record.fields for record in texts.records()] == [record.fields for record in before]
    with pytest.raises(metricdb.NotFoundError, match="900"):
        texts.set_value(900, "")
    with pytest.raises(TypeError, match="str to str"):
        texts.set_metadata({"size": 3})


def test_subsets_narrow_further_and_pickle(db, docs, path):
    assert docs.search([0, 0], among=[]) == []
    assert docs.delete([1, 2, 10], where="year = 1") == 2
    db.close()
    with metricdb.open(path, read_only=True) as reader:
        docs = reader.collection("docs", key_type=int)
        subset = docs.subset("year = ?", [1]).subset(among=range(40))
        assert list(subset) == list(pickle.loads(pickle.dumps(subset))) == [19, 28, 37]


def test_a_transaction_sees_its_own_fields(db, docs):
    with db.transaction():
        docs.put(100, [0, 0], fields={"seen": datetime(2020, 1, 1, 1, tzinfo=UTC)})
        docs.set_fields(0, {"seen": datetime(2019, 12, 31)})
        assert list(docs.subset("seen >= '2020-01-01'")) == [100]
        assert docs.delete(where="seen < ?", params=[np.datetime64("2020")]) == 1
    assert (0 in docs, 100 in docs) == (False, True)


@pytest.mark.parametrize(
    ("narrowing", "error", "message"),
    [
        ({"where": "yaer = 1"}, metricdb.InvalidInputError, 'no field "yaer"'),
        ({"where": "year = 'new'"}, metricdb.InvalidInputError, "character 8"),
        ({"where": "year = 1; drop"}, metricdb.InvalidInputError, "character 9"),
        ({"where": ""}, metricdb.InvalidInputError, "condition"),
        ({"where": "(" * 10_000}, metricdb.InvalidInputError, "100"),
        ({"where": "year = ?"}, metricdb.InvalidInputError, "parameter"),
        ({"where": "year = ?", "params": [b"1"]}, metricdb.InvalidInputError, r"params\[0\]"),
        ({"where": "year = ?", "params": "1"}, TypeError, "params is a list"),
        ({"among": [1], "params": [1]}, metricdb.InvalidInputError, "no where"),
        ({"where": lambda: True}, TypeError, "text of a condition"),
        ({"among": "17"}, TypeError, "not one str"),
        ({"among": [1, None]}, TypeError, "row 1"),
    ],
)
def test_a_bad_condition_is_named_and_deletes_nothing(docs, narrowing, error, message):
    for call in [docs.delete, lambda **narrowing: docs.search([0, 0], **narrowing)]:
        with pytest.raises(error, match=message):
            call(**narrowing)
    with pytest.raises(TypeError, match="keys or a condition"):
        docs.delete()
    assert len(docs) == 90
