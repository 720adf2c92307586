"""Several real processes on one file."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap

import pytest

import metricdb

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX")

# Long enough for the slowest machine. No test waits for it to pass.
PATIENCE = 600


@pytest.fixture
def start(path):
    """Starts a program that has the file's name as `path`, and is killed after the test."""
    with contextlib.ExitStack() as stack:

        def start_program(code):
            prologue = f"import os, sys, metricdb\npath, PATIENCE = {str(path)!r}, {PATIENCE}\n"
            command = [sys.executable, "-uPc", prologue + textwrap.dedent(code)]
            pipe = subprocess.PIPE
            process = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe))
            stack.callback(process.kill)
            return process

        yield start_program


def test_shared_writers_lose_no_update_and_a_reader_sees_whole_commits(path, start):
    with metricdb.open(path, shared=True, timeout=PATIENCE) as db:
        db.collection("counters", "l1").add([[0], [1]], ["a", "b"], fields={"n": [0, 0]})
    program = """
        with metricdb.open(path, shared=True, timeout=PATIENCE, durability="relaxed") as db:
            counters = db.collection("counters")
            print("ready")
            input()
            for _ in range(30):
                with db.transaction():
                    for key in "ab":
                        counters.set_fields(key, {"n": counters[key].fields["n"] + 1})
    """
    writers = [start(program) for _ in range(2)]
    with metricdb.open(path, read_only=True, timeout=PATIENCE) as db, db.snapshot() as snapshot:
        counters, seen = db.collection("counters"), [0]
        assert [writer.stdout.readline() for writer in writers] == [b"ready\n"] * 2
        for writer in writers:
            os.write(writer.stdin.fileno(), b"go\n")
        while any(writer.poll() is None for writer in writers):
            a, b = (hit.fields["n"] for hit in counters.search([0]))
            assert a == b >= seen[-1]
            seen.append(a)
        assert [writer.returncode for writer in writers] == [0, 0]
        assert counters["b"].fields == {"n": 60}
        assert snapshot.view(counters)["b"].fields == {"n": 0}
        assert db.check()


def test_a_wait_for_a_turn_times_out_and_a_killed_writer_gives_its_turn_up(path, start):
    writer = start("""
        db = metricdb.open(path, shared=True)
        words = db.collection("words", "levenshtein")
        words.put("committed", "word")
        with db.transaction():
            words.put("pending", "word")
            print("writing")
            input()
    """)
    assert writer.stdout.readline() == b"writing\n"
    with pytest.raises(metricdb.LockedError):
        metricdb.open(path)
    with metricdb.open(path, shared=True, timeout=0.05) as db:
        words = db.collection("words")
        with pytest.raises(metricdb.LockedError):
            words.put("late", "word")
        assert list(words) == ["committed"]
        writer.kill()
        writer.wait()
        words.put("late", "word")
        assert list(words) == ["committed", "late"]
    assert list(path.parent.iterdir()) == [path]


def test_the_pool_of_a_killed_writer_keeps_no_lock(path, start):
    writer = start("""
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        db = metricdb.open(path)
        db.collection("words", "levenshtein").put("a", "word")
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
        print(pool.submit(os.getpid).result())
        input()
    """)
    orphan = int(writer.stdout.readline())
    try:
        writer.terminate()
        writer.wait()
        with metricdb.open(path) as db:
            assert list(db.collection("words")) == ["a"]
    finally:
        # This fails if the orphan had gone, and so had nothing to show.
        os.kill(orphan, signal.SIGKILL)


@pytest.mark.parametrize("timeout", [-1, float("nan")])
def test_a_timeout_is_a_number_of_seconds(path, timeout):
    with pytest.raises(metricdb.InvalidInputError, match="timeout"):
        metricdb.open(path, timeout=timeout)
    metricdb.open(path, shared=True, timeout=float("inf")).close()
