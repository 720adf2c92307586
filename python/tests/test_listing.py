"""Ordering, counting and changing by fields, against sqlite3."""

import random
import sqlite3
from datetime import UTC, datetime

import pytest

import metricdb

NAMES = ("whole", "real", "words", "truth")
CONDITIONS = ("1 = 1", "whole > 3", "whole = 7 and truth", "words is null or real < 0")


def random_row(draw):
    words = "é/" * draw.choice([0, 0, 21, 22, 150]) + draw.choice(["", "a", "B", "ab", "ß", "😀"])
    row = (draw.randint(-20, 20), round(draw.gauss(0, 9), 1), words, draw.random() < 0.5)
    return [None if draw.random() < 0.1 else value for value in row]


@pytest.fixture
def both(db):
    """A collection and a table with the same history. A rowid tells a record's age."""
    ours, sql, draw = db.collection("things", "l2"), sqlite3.connect(":memory:"), random.Random(1)
    sql.execute(f"create table things (age integer primary key, key unique, {', '.join(NAMES)})")
    put = "insert or replace into things values (?, ?, ?, ?, ?, ?)"
    rows = [(age, str(age), *random_row(draw)) for age in range(1500)]
    columns = dict(zip(NAMES, list(zip(*rows, strict=True))[2:], strict=True))
    ours.add([[0.0]] * len(rows), [row[1] for row in rows], fields=columns)
    sql.executemany(put, rows)
    for age in range(1500, 1700):
        key, row = str(draw.randrange(1600)), random_row(draw)
        ours.put(key, [age], fields=dict(zip(NAMES, row, strict=True)))
        sql.execute(put, [age, key, *row])
    changed = ours.set_fields(fields={"whole": 7, "real": None}, where="real > ?", params=[9])
    assert (
        changed == sql.execute("update things set whole = 7, real = null where real > 9").rowcount
    )
    yield ours, sql
    sql.close()


@pytest.mark.parametrize("where", CONDITIONS)
def test_orders_and_counts_are_those_of_sqlite(both, where):
    ours, sql = both
    for name in NAMES:
        for direction, limit in [("asc", None), ("desc", None), ("desc", 20), ("asc", 0)]:
            records = ours.records(
                where=where, order_by=name, descending=direction == "desc", limit=limit
            )
            query = f"select key from things where {where} order by {name} {direction}, age limit ?"
            expected = sql.execute(query, [-1 if limit is None else limit])
            assert [(record.key,) for record in records] == expected.fetchall()
        query = f"select {name}, count(*) from things where ({where}) and {name} is not null"
        expected = sql.execute(f"{query} group by 1 order by 1").fetchall()
        assert list(ours.distinct(name, where=where).items()) == expected


def test_listings_go_backwards_stop_early_and_leave_objects_out(points):
    points.put("b", [9, 9], "z", fields={"n": 1})
    assert list(points.records(descending=True, limit=2, objects=False)) == [
        ("b", None, "z"),
        ("e", None, "x"),
    ]
    assert next(points.records(descending=True, objects=False)).fields == {"n": 1}
    last = points.range(None, "e", descending=True, limit=3)
    assert [(record.key, record.object[0]) for record in last] == [("d", 3), ("c", 2), ("b", 9)]
    with pytest.raises(metricdb.InvalidInputError):
        points.records(limit=-1)
    with pytest.raises(metricdb.InvalidInputError, match='no field "m"'):
        points.records(order_by="m")


def test_tags_and_timestamps_are_counted(db, points):
    noon = datetime(2020, 2, 29, 12, tzinfo=UTC)
    with db.transaction():
        points.set_fields(["a", "b", "c"], {"tags": [["x", "y"], ["y"], []], "at": [noon] * 3})
        assert points.distinct("tags") == {"x": 1, "y": 2}
    assert points.distinct("at", among=["a", "e"]) == {noon: 1}


def test_fields_are_changed_by_a_condition_widened_and_dropped(db, points):
    assert db.collection("new", "l2").delete(where="doc = ?", params=["a"]) == 0
    points.set_fields(list("abcde"), {"n": range(5), "gone": [None] * 5})
    assert len(points.subset("gone is null")) == 5
    assert points.set_fields(["a", "d", "e"], {"n": 0}, where="n > 2") == 2
    assert points.set_fields(fields={"n": 1}, among=["c"]) == 1
    assert points.distinct("n") == {0: 3, 1: 2}
    with pytest.raises(TypeError):
        points.set_fields(fields={"n": 1})

    points.declare_field("n", "float")
    points.set_fields("a", {"n": 0.5})
    assert points.distinct("n") == {0.0: 2, 0.5: 1, 1.0: 2}
    assert [points.drop_field("n"), points.drop_field("n")] == [True, False]
    assert points["a"].fields == points.info().fields == {}
