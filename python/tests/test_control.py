"""Timeouts, answers in pieces, memory limits, and what a query says of itself."""

import subprocess
import sys

import numpy as np
import pytest

import metricdb

UNDER_A_MEMORY_CAP = """
import resource
import numpy as np
import metricdb

line = metricdb.in_memory().collection("line", "l1")
line.add(np.zeros((20_000, 1)))
queries = np.zeros((2000, 1))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (200 << 20),) * 2)
for call in [
    lambda: line.search_batch(queries, radius=1),
    lambda: line.join(1),
    # The engine's answer fits, but not the Python objects that are made of it.
    lambda: line.join(1, line, among=range(60), objects=True, threads=1),
]:
    try:
        call()
    except MemoryError:
        print("refused")
for pieces in [line.iter_batch(queries, radius=1), line.iter_join(1)]:
    print(0 < len(next(pieces).distance) < 1_000_000)
print(len(line.search([0])))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_an_answer_that_does_not_fit_is_an_error():
    ended = subprocess.run([sys.executable, "-Pc", UNDER_A_MEMORY_CAP], capture_output=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert ended.stdout.decode().split() == ["refused"] * 3 + ["True", "True", "10"]


def test_every_query_stops_at_its_timeout(db):
    texts, long = db.collection("texts", "damerau"), "ab" * 100_000
    texts.put("long", long)
    other, query = db.collection("other", "damerau"), "cd" * 100_000
    other.put("long", query)
    for call in [
        lambda **limit: texts.search(query, **limit),
        lambda **limit: texts.explain(query, **limit),
        lambda **limit: texts.search_batch([query], **limit),
        lambda **limit: next(texts.nearest_first(query, **limit)),
        lambda **limit: next(texts.iter_batch([query], **limit)),
        lambda **limit: texts.join(other=other, k=1, **limit),
        lambda **limit: next(texts.iter_join(other=other, k=1, **limit)),
    ]:
        with pytest.raises(metricdb.TimeoutError) as caught:
            call(timeout=0.01)
        assert isinstance(caught.value, TimeoutError)
        with pytest.raises(metricdb.InvalidInputError, match="timeout"):
            call(timeout=-1)


def test_a_timeout_leaves_a_transaction_open(db, points):
    with db.transaction():
        points.delete("a")
        for call in [
            lambda timeout: points.count([0, 0], 1, timeout=timeout),
            lambda timeout: points.search_like("b", timeout=timeout),
            lambda timeout: points.groups(1, timeout=timeout),
        ]:
            with pytest.raises(metricdb.TimeoutError):
                call(0)
            assert call(np.inf) == call(None)
    assert len(points) == 4


def test_the_pieces_add_up_to_the_whole_as_it_was(db, rng):
    line, places = db.collection("line", "l1", key_type=int), rng.integers(0, 99, (600, 1))
    line.add(places, fields={"n": range(600)})
    queries, radii, skipped = [None, *places[:200]], rng.integers(0, 9, 201), []
    batch = dict(radius=radii, where="n > 9", objects=True, on_bad_row=skipped.append)
    wholes = line.search_batch(queries, **batch), line.join(99, line.subset("n > 9"))
    iterators = line.iter_batch(queries, **batch), line.iter_join(99, line.subset("n > 9"))
    line.delete(where="n < 300")
    assert [bad.row for bad in skipped] == [0, 0]
    for whole, pieces in zip(wholes, map(list, iterators), strict=True):
        assert len(pieces) > 1
        tables = [each | getattr(each, "fields", {}) for each in [whole, *pieces]]
        for name, column in tables[0].items():
            assert list(column) == [cell for table in tables[1:] for cell in table[name]]
    near = np.abs(places[:200] - places[10:].T) <= radii[1:, None]
    assert (len(wholes[0].key), len(wholes[1].left)) == (near.sum(), 600 * 590)


def test_pieces_see_the_transaction(db, points):
    with db.begin() as tx:
        inside = tx.view(points)
        inside.put("f", [0, 0])
        (pairs,) = (piece for piece in points.iter_join(0, inside, among=["a"]) if len(piece.left))
        assert pairs.right.tolist() == ["a", "f"]
        assert next(inside.iter_batch([[0, 0]], radius=0)).key.tolist() == ["a", "f"]


def test_a_search_explains_itself(db):
    words = db.collection("words", "levenshtein")
    words.add([f"{number * 7919:x}" for number in range(3000)])
    for arguments in [{"radius": 1}, {"among": [1, 2]}, {"scan": True}]:
        explanation, stats = (
            words.explain("1eef", **arguments),
            words.search("1eef", **arguments).stats,
        )
        assert (explanation.choice,) == explanation.stats.paths == stats.paths
        assert f"paths=('{explanation.choice}',)" in str(stats)
        assert all(each.path in str(explanation) for each in explanation.estimates)
    assert explanation.choice == "scan"
    assert "lists" in words.info().layout
    assert words.info().cache_size is None
    assert words.info(cache_size=True).cache_size > 3000


def test_a_file_that_is_mounted_alone_gets_a_warning(path, tmp_path):
    if sys.platform != "linux" or subprocess.run(["unshare", "-m", "true"]).returncode:
        pytest.skip("needs the right to mount")
    metricdb.open(path).close()
    (inside := tmp_path / "inside.msi").touch()
    program = f"import metricdb; metricdb.open({str(inside)!r}).close()"
    script = 'mount --bind "$1" "$2" && "$3" -Pc "$4"'
    command = ["unshare", "-m", "sh", "-c", script, "sh", path, inside, sys.executable, program]
    assert b"mount the folder" in subprocess.run(command, capture_output=True, check=True).stderr
