"""A file is released and its log retired, however the program lets go of it."""

import gc
import subprocess
import sys
import textwrap

import pytest

import metricdb

PROLOGUE = """
import atexit, sys, threading, time
atexit.register(lambda: words.put("late", "written by an early exit handler"))
import metricdb

def gap(a, b):
    return abs(len(a) - len(b))

db = metricdb.open(sys.argv[1])
words = db.collection("words", gap)
words.put("first", "word")
second = metricdb.open(sys.argv[2])
other = second.collection("words", gap)
other.put("first", "word")
started = threading.Event()

def in_daemon(work):
    threading.Thread(target=work, daemon=True).start()
    started.wait()
"""
ENDINGS = {
    "a custom metric": "",
    "a sleeping daemon thread": "in_daemon(lambda: started.set() or time.sleep(1000))",
    "a searching daemon thread": """
        def search():
            while True:
                other.search("x")
                started.set()
        in_daemon(search)
    """,
    "a daemon thread in a transaction": """
        def write():
            with second.transaction():
                other.put("never", "committed")
                started.set()
                time.sleep(1000)
        in_daemon(write)
    """,
}


class Index:
    """Refers to its database, which refers to its bound method."""

    def __init__(self, path):
        self.db = metricdb.open(path)
        self.words = self.db.collection("words", self.gap)
        self.words.put("a", "word")

    def gap(self, a, b):
        return abs(len(a) - len(b))


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_program_that_ends_without_close_leaves_whole_files(tmp_path, ending):
    paths = [tmp_path / "a.msi", tmp_path / "b.msi"]
    program = PROLOGUE + textwrap.dedent(ENDINGS[ending])
    ended = subprocess.run([sys.executable, "-Pc", program, *paths], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert sorted(tmp_path.iterdir()) == paths
    for path, records in zip(paths, [2, 1], strict=True):
        with metricdb.open(path) as db:
            assert db.collections()[0].records == records


def test_collecting_a_cycle_through_a_metric_frees_the_file(path):
    Index(path)
    gc.collect()
    assert list(path.parent.iterdir()) == [path]
    metricdb.open(path).close()


def test_a_metric_lives_as_long_as_anything_may_call_it(db):
    def opened(name):
        return db.collection(name, metricdb.CustomMetric("gap", lambda a, b: abs(len(a) - len(b))))

    with db.transaction():
        opened("first").add(["a", "bb", "ccc"])
        opened("second")
        gc.collect()
    db.reindex("first", "dsc")
    view = db.snapshot().view(opened("first"))
    opened("second")
    gc.collect()
    assert [hit.key for hit in view.search("ccc")] == ["2", "1", "0"]


def test_close_frees_a_mapped_file_while_iterators_live(db, points, path):
    points.add([[9, 9]] * 100)
    db.close()
    with metricdb.open(path, mapped=True) as mapped:
        points = mapped.collection("points")
        iterators = [points.records(), iter(points), points.nearest_first([0, 0])]
        kept = [mapped.snapshot(), points.search([0, 0]), *map(next, iterators)]
    metricdb.open(path).close()
    assert kept[1][0].key == "a"
    for iterator in iterators:
        with pytest.raises(metricdb.ClosedError):
            list(iterator)
