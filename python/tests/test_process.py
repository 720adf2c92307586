"""Signals, the GIL and forks."""

import contextlib
import functools
import gc
import operator
import os
import signal
import threading
import time

import numpy as np
import pytest

import metricdb

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX")


@contextlib.contextmanager
def interrupted():
    """Expects the block to end by Ctrl-C. The thread that sends it needs the GIL to do so."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)


def test_ctrl_c_stops_an_addition_and_stores_nothing(db, points):
    with interrupted():
        points.add(np.broadcast_to(np.float32([1, 2]), (50_000_000, 2)))
    assert len(points) == 5
    points.put("f", [5, 0])
    assert db.check()


def test_ctrl_c_stops_a_batch_between_its_queries(db):
    line = db.collection("line", "l1")
    line.add(np.zeros((200, 1)))
    # This filter counts its calls in C. Bytecode would notice the signal by itself.
    reject = functools.lru_cache(maxsize=0)(operator.is_)
    with interrupted():
        line.search_batch(np.zeros((20_000, 1)), filter=reject)
    assert 0 < reject.cache_info().misses < 200 * 20_000


@pytest.mark.parametrize(
    "call",
    [
        lambda texts, other, query: texts.search(query),
        lambda texts, other, query: texts.search_batch([query] * 2),
        lambda texts, other, query: next(texts.iter_batch([query] * 2)),
        lambda texts, other, query: texts.join(other=other, k=1),
        lambda texts, other, query: next(texts.iter_join(other=other, k=1)),
    ],
)
def test_ctrl_c_stops_a_query_inside_one_long_distance(db, call):
    # The distance takes hours, so nothing but Ctrl-C can end the test.
    texts, other = db.collection("texts", "damerau"), db.collection("other", "damerau")
    texts.put("long", "ab" * 500_000)
    other.put("long", "cd" * 500_000)
    with interrupted():
        call(texts, other, "cd" * 500_000)
    assert texts.count("", 0) == 0


def test_ctrl_c_stops_the_indexing_in_a_commit(db):
    def sleepy(a, b):
        time.sleep(0.01)
        return abs(int(a) - int(b))

    numbers = db.collection("numbers", sleepy)
    with interrupted():
        numbers.add([str(number) for number in range(5000)])
    assert len(numbers) == 0
    assert db.check()


def test_ctrl_c_stops_a_wait_for_another_writer(db, points):
    writing, finish = threading.Event(), threading.Event()

    def write():
        with db.transaction():
            points.delete("a")
            writing.set()
            finish.wait()

    writer = threading.Thread(target=write)
    writer.start()
    try:
        writing.wait()
        with interrupted():
            points.delete("b")
    finally:
        finish.set()
        writer.join()
    assert list(points) == list("bcde")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_is_refused_and_damages_nothing(path, tmp_path):
    # The small cache makes the transaction spill into the file, which a rollback would cut off.
    db = metricdb.open(path, cache_size=1 << 20)
    words = db.collection("words", "levenshtein")
    with contextlib.ExitStack() as stack:
        stack.enter_context(db.transaction())
        words.add(["word"] * 40, values=["v" * 100_000] * 40)
        child = os.fork()
        if child == 0:
            status = 1
            try:
                for call in [words.__len__, words.records, db.check, db.compact, stack.close]:
                    with pytest.raises(metricdb.ClosedError, match="forked"):
                        call()
                db.close()
                del db, words, call
                gc.collect()
                with metricdb.open(tmp_path / "own.msi") as own:
                    own.collection("words", "levenshtein").add(["word"] * 100)
                status = 0
            finally:
                os._exit(status)
        assert os.waitpid(child, 0)[1] == 0
    with pytest.raises(metricdb.LockedError):
        metricdb.open(path)
    db.close()
    with metricdb.open(path) as reopened:
        assert reopened.check()
        assert len(reopened.collection("words")) == 40
