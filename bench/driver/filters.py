"""Searches under a condition, against FAISS with a ready bitmap and sqlite-vec's metadata."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import faiss
import numpy as np

import metricdb

from .bench import OUR_FILE, Bench
from .data import Array
from .report import Row, race, speedup
from .sqlite import PEER_FILE, connect
from .vectors import each, same_distances

QUERIES = 50
SQLITE_QUERIES = 3
# The label, the field and the share of the records that pass. `axis` follows the geometry.
FILTERS = [
    ("50%", "draw", 0.5),
    ("10%", "draw", 0.1),
    ("1%", "draw", 0.01),
    ("0.1%", "draw", 0.001),
    ("10% on one side of the space", "axis", 0.1),
]


def _fields(base: Array) -> dict[str, Any]:
    """Both numeric fields are spread evenly from 0 to 1, so a limit is also a share."""
    random = np.random.default_rng(0)
    sample = base[:5000] - base[:5000].mean(axis=0)
    main_axis = np.linalg.svd(sample, full_matrices=False)[2][0]
    return {
        "draw": random.permutation(len(base)) / len(base),
        "axis": np.argsort(np.argsort(base @ main_axis)) / len(base),
        "lang": random.choice(["en", "de", "fr", "it", "es"], len(base)).tolist(),
    }


def _load(bench: Bench, base: Array, fields: dict[str, Any] | None) -> None:
    with metricdb.open(bench.vacant(OUR_FILE)) as db:
        db.collection("objects", "l2", key_type=int).add(base, fields=fields)


def _load_peer(bench: Bench, base: Array, fields: dict[str, Any]) -> Any:
    connection = connect(bench.vacant(PEER_FILE), "delete")
    columns = f"vector float[{base.shape[1]}], draw float, axis float"
    rows = zip((row.data for row in base), fields["draw"], fields["axis"], strict=True)
    with connection:
        connection.execute(f"create virtual table objects using vec0({columns})")
        connection.executemany("insert into objects(vector, draw, axis) values (?, ?, ?)", rows)
    return connection


def _loading(bench: Bench, name: str, base: Array, fields: dict[str, Any]) -> Row:
    """Leaves the file with fields behind, for the searches to check."""
    without, with_fields = race(
        1, lambda: _load(bench, base, None), lambda: _load(bench, base, fields), lambda *_: True, 1
    )
    work = f"bulk load with three fields: {name}"
    return Row(work, "without fields", "ms", with_fields, without, "at-most", 1.5)


def _searches(
    collections: tuple[Any, Any, Any], queries: Array, case: tuple[str, str, float], values: Array
) -> Iterator[Row]:
    (ours, flat, sqlite), (label, name, share) = collections, case
    work = f"10-NN, a filter that passes {label}: minilm"

    def search(query: Array, limit: float = share) -> Any:
        return ours.search(query, 10, where=f"{name} < ?", params=[limit])

    bitmap = np.packbits(values < share, bitorder="little")
    parameters = faiss.SearchParameters(sel=faiss.IDSelectorBitmap(bitmap))
    theirs = each(lambda query: flat.search(query[None], 10, params=parameters)[0], queries)
    times = race(
        len(queries),
        each(search, queries),
        theirs,
        lambda ours, squares: same_distances(ours, np.sqrt(squares)),
        rounds=3,
    )
    yield speedup(work, "FAISS flat with a ready bitmap", times, 1)

    few = queries[:SQLITE_QUERIES]
    nearest = f"select distance from objects where vector match ? and k = 10 and {name} < ?"
    theirs = each(lambda query: list(sqlite.execute(nearest, [query.data, share])), few)
    times = race(len(few), each(search, few), theirs, same_distances, rounds=3)
    yield speedup(work, "sqlite-vec's metadata filter", times, 10)

    # A limit that is new each time selects the same records, but is never in the cache.
    limits = (share - step * 1e-13 for step in itertools.count(1))
    first_uses = each(lambda query: search(query, next(limits)), queries)
    times = race(len(queries), first_uses, each(ours.search, queries), lambda *_: True, rounds=3)
    yield Row(f"{work}, at its first use", "no filter", "ms", *times, "at-most", 2)


def against_filtered_scans(bench: Bench) -> Iterator[Row]:
    points = bench.data.matrices("uniform-10")[0][:300_000]
    yield _loading(bench, "300,000 of uniform-10", points, _fields(points))

    base, queries = bench.data.matrices("minilm")
    fields = _fields(base)
    yield _loading(bench, "minilm", base, fields)
    flat = faiss.IndexFlatL2(base.shape[1])
    flat.add(base)
    with (
        closing(_load_peer(bench, base, fields)) as sqlite,
        metricdb.open(bench.scratch / OUR_FILE) as db,
    ):
        collections = (db.collection("objects", key_type=int), flat, sqlite)
        for case in FILTERS:
            yield from _searches(collections, queries[:QUERIES], case, fields[case[1]])
