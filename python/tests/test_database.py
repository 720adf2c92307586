"""Records, transactions, snapshots and maintenance."""

import errno
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import metricdb


def in_another_thread(call):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call).result()


def test_a_collection_reads_like_a_dict(points):
    assert points.put("b", [7, 7], "new")
    assert not points.put("0", [8, 8])
    assert points.delete(["a", "zebra"]) == 1
    del points["e"]
    assert list(points) == ["c", "d", "b", "0"]
    assert [record.key for record in points.range()] == ["0", "b", "c", "d"]
    assert [record.key for record in points.range("b", "d")] == ["b", "c"]
    assert (len(points), "b" in points, "a" in points, points.get("a")) == (4, True, False, None)
    assert (points["b"].object.tolist(), points["b"].value) == ([7, 7], "new")
    with pytest.raises(KeyError, match="'a'"):
        points["a"]


def test_chosen_keys_never_replace_a_record(db):
    line = db.collection("line", "l1")
    assert line.add([[0], [1]]).tolist() == [0, 1]
    line.put(4, [4])
    with db.transaction():
        assert line.add([[2], [3]]).tolist() == [3, 5]
        assert line.add([[5]]).tolist() == [6]
    assert len(line) == 6


def test_a_file_reopens_with_its_settings(path):
    with metricdb.open(path) as db:
        line = db.collection("line", "l1", index="dsat-plus", index_parameters={"arity": 8})
        line.add(np.arange(100)[:, None])
    for mode in [{"read_only": True}, {"mapped": True}]:
        with metricdb.open(path, **mode) as db:
            line = db.collection("line")
            assert list(line) == [str(number) for number in range(100)]
            info = line.info()
            assert (info.metric, info.dimension, info.records) == ("l1", 1, 100)
            assert (info.index, info.index_parameters) == ("dsat-plus", {"arity": "8"})
            with pytest.raises(metricdb.ReadOnlyError):
                line.delete(0)


def test_opening_says_what_is_wrong(db, path, tmp_path):
    with pytest.raises(metricdb.LockedError):
        metricdb.open(path)
    with pytest.raises(metricdb.StorageError) as caught:
        metricdb.open(tmp_path / "missing.msi", create=False)
    assert caught.value.errno == errno.ENOENT
    (tmp_path / "notes.txt").write_text("no database")
    with pytest.raises(metricdb.FormatError):
        metricdb.open(tmp_path / "notes.txt")
    with pytest.raises(metricdb.NotFoundError, match="give a metric"):
        db.collection("missing")


def test_a_transaction_sees_its_writes_and_others_do_not(db, points):
    with db.transaction():
        points.put("f", [5, 0])
        for key in points:
            points.delete(key if key < "c" else [])
        assert "f" in points
        assert points.search([9, 0], k=1)[0].key == "f"
        assert in_another_thread(lambda: list(points)) == list("abcde")
    assert list(points) == list("cdef")


def test_an_exception_rolls_back_every_collection(db, points):
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.collection("words", "levenshtein").put("a", "word")
        assert db.drop_collection("points")
        raise ZeroDivisionError
    assert [(info.name, info.records) for info in db.collections()] == [("points", 5)]


def test_a_refusal_that_changed_nothing_lets_the_transaction_go_on(db, points):
    with db.transaction():
        points.put("f", [5, 0])
        with pytest.raises(metricdb.InvalidInputError):
            points.put("g", [np.nan, 0])
    assert len(points) == 6


def test_half_an_addition_can_never_be_committed(db, points):
    with pytest.raises(metricdb.TransactionError, match="rolled back"), db.transaction():
        points.delete("a")
        with pytest.raises(metricdb.InvalidInputError):
            points.add([[5, 0], [np.nan, 0]])
    assert list(points) == list("abcde")


def test_what_cannot_run_inside_a_transaction_says_so(db, points):
    with db.transaction():
        points.delete("a")
        for call in [db.begin, db.compact, db.sync, db.close]:
            with pytest.raises(metricdb.TransactionError, match="inside a transaction"):
                call()
    assert len(points) == 4


def test_writers_in_threads_take_turns(db):
    counters = db.collection("counters", "l1", value_type=int)
    counters.put("n", [0], 0)

    def increment(_):
        with db.transaction():
            counters.put("n", [0], counters["n"].value + 1)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(40)))
    assert counters["n"].value == 40


def test_a_snapshot_stays_as_it_was_until_closed(db, points):
    with db.snapshot() as snapshot:
        before = snapshot.view(points)
        points.delete(list(points))
        assert (len(before), len(points)) == (5, 0)
        assert in_another_thread(lambda: before.search([0, 0], k=1)) == [("a", 0, "x")]
    with pytest.raises(metricdb.ClosedError, match="snapshot"):
        len(before)


def test_everything_raises_after_close(db, points, path):
    view, records = db.snapshot().view(points), points.records()
    db.close()
    db.close()
    assert db.closed
    calls = [lambda: points.search([0, 0]), lambda: points.put("f", [0, 0]), lambda: len(view)]
    for call in [
        *calls,
        lambda: next(records),
        db.collections,
        db.snapshot,
        db.check,
        db.compact,
        db.sync,
    ]:
        with pytest.raises(metricdb.ClosedError):
            call()
    # The handles that are still held do not keep the file locked.
    with metricdb.open(path) as reopened:
        assert len(reopened.collection("points")) == 5


def test_maintenance_keeps_the_answers(db, points, path, tmp_path):
    points.put("secret", [9, 9], "hunter2" * 100_000)
    points.delete("secret")
    expected = points.search([1, 1])
    db.reindex("points", "dlc")
    db.compact()
    db.backup(tmp_path / "copy.msi")
    assert b"hunter2" not in path.read_bytes()
    assert (points.info().index, points.search([1, 1])) == ("dlc", expected)
    with metricdb.open(tmp_path / "copy.msi") as copy:
        assert copy.collection("points").search([1, 1]) == expected
        assert (copy.check().problems, copy.check().records) == ([], 5)


def test_damage_is_reported(db, points, path):
    points.put("f", [0, 0], "marker" * 20_000)
    db.close()
    path.write_bytes(path.read_bytes().replace(b"marker", b"broken"))
    with metricdb.open(path) as damaged:
        report = damaged.check()
        assert not report
        assert "page" in report.problems[0]
        with pytest.raises(metricdb.DamagedError):
            damaged.collection("points").get("f")


def test_reindex_keeps_the_kind_unless_one_is_given(db):
    line = db.collection("line", "l1", index="dsat-plus", index_parameters={"arity": 8})
    db.reindex("line")
    assert (line.info().index, line.info().index_parameters) == ("dsat-plus", {"arity": "8"})


def test_salvage_copies_what_can_be_read_and_names_the_rest(db, points, path, tmp_path):
    points.put("f", [0, 0], "marker".center(100_000))
    db.close()
    assert metricdb.salvage(path, tmp_path / "whole.msi")
    path.write_bytes(path.read_bytes().replace(b"marker", b"broken"))
    report = metricdb.salvage(path, tmp_path / "rescued.msi")
    (found,) = report.collections
    assert (bool(report), found.recovered, found.lost, found.lost_keys) == (False, 5, 1, ["f"])
    assert report.problems
    with metricdb.open(tmp_path / "rescued.msi") as rescued:
        assert list(rescued.collection("points")) == list("abcde")
    with pytest.raises(metricdb.Error, match="exists"):
        metricdb.salvage(path, tmp_path / "whole.msi")


def test_salvage_marks_a_load_whose_log_is_lost(path, tmp_path):
    with metricdb.open(path) as db:
        db.collection("points", "l2")
    with metricdb.open(path) as db:
        db.collection("points").add([[x, 0] for x in range(3000)], values=["v" * 200] * 3000)
        (tmp_path / "crashed.msi").write_bytes(path.read_bytes())
    report = metricdb.salvage(tmp_path / "crashed.msi", tmp_path / "rescued.msi")
    found = [(each.name, each.recovered, each.unknown_commit) for each in report.collections]
    assert found == [("points", 0, False), ("points-unconfirmed", 3000, True)]
    assert not report


def test_opening_a_collection_lists_no_others(db, points, monkeypatch):
    monkeypatch.delattr(metricdb._native.Database, "collections")
    assert len(db.collection("points")) == 5
    assert len(db.collection("new", "l1")) == 0
