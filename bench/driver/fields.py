"""What fields cost under change, when there are many, and in everyday listings, beside SQLite."""

import itertools
import statistics
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import metricdb

from .bench import OUR_FILE, Bench
from .mixed import KINDS, TENANTS
from .report import Row, milliseconds, race
from .sqlite import PEER_FILE, connect

STEPS = 1000
MANY_FIELDS = 200
WIDE_RECORDS = 20_000
WIDE_CHANGES = 2000
LISTED_RECORDS = 116_000


def _by_tenant(bench: Bench, name: str) -> Iterator[Row]:
    """Each step commits a record, and searches twice. Neither search has met its query before."""
    kind, random = KINDS[name], np.random.default_rng(0)
    objects = kind.draw(bench, kind.size + STEPS)
    tenants = random.integers(0, TENANTS, kind.size + STEPS).tolist()
    repeats = name == "embeddings"
    with metricdb.open(bench.vacant(OUR_FILE), durability="relaxed") as db:
        ours: Any = db.collection("objects", kind.metric, key_type=int)
        ours.add(objects[: kind.size], fields={"tenant": tenants[: kind.size]})

        def search(like: int, tenant: int | None) -> float:
            query, found = objects[like], list[Any]()
            among = {} if tenant is None else {"where": "tenant = ?", "params": [tenant]}
            time = milliseconds(lambda: found.extend(ours.search(query, **among, **kind.goal)))
            is_expected = tenant in (None, tenants[like])
            if is_expected != (like in [hit.key for hit in found]):
                raise SystemExit("the answers differ")
            return time

        times = []
        for new in range(kind.size, kind.size + STEPS):
            ours.put(new, objects[new], fields={"tenant": tenants[new]})
            first, second = random.integers(0, new, 2).tolist()
            tenant = tenants[first]
            times.append((search(first, tenant), search(second, tenant if repeats else None)))
    ours_time, base = map(statistics.median, zip(*times, strict=True))
    work = f"tenant = ?, a new one after each commit: {kind.size:,} {name}"
    against = "the same tenant again" if repeats else "no condition"
    yield Row(work, against, "ms", ours_time, base, "at-most", 2 if repeats else 3)


def _bytes_written() -> int:
    """What this process has handed to the operating system, as Linux counts it."""
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["wchar"])


def _mean_costs(change: Callable[[int], Any]) -> tuple[float, float]:
    """The milliseconds and kilobytes of a change, with its share of merges and checkpoints."""
    before = _bytes_written()
    time = milliseconds(lambda: [change(number) for number in range(WIDE_CHANGES)])
    return time / WIDE_CHANGES, (_bytes_written() - before) / 1e3 / WIDE_CHANGES


def _many_fields(bench: Bench) -> Iterator[Row]:
    """Each field is an int below 30,000. The commits are durable."""
    random, total = np.random.default_rng(0), WIDE_RECORDS + WIDE_CHANGES
    points = random.random((total, 16), np.float32)
    values = random.integers(0, 30_000, (total, MANY_FIELDS))
    names = [f"f{number}" for number in range(MANY_FIELDS)]
    rows = values.tolist()
    paths = bench.vacant(OUR_FILE), bench.vacant("one-field.msi"), bench.vacant(PEER_FILE)
    for path, count in zip(paths, (MANY_FIELDS, 1), strict=False):
        with metricdb.open(path) as db:
            fields = dict(zip(names[:count], values[:WIDE_RECORDS].T, strict=False))
            db.collection("objects", "l2", key_type=int).add(points[:WIDE_RECORDS], fields=fields)
    insert = f"insert into objects values (?, ?{', ?' * MANY_FIELDS})"
    with closing(connect(paths[2], "delete")) as sql, sql:
        sql.execute(f"create table objects (key integer primary key, object, {', '.join(names)})")
        sql.executemany(insert, ((n, points[n].data, *rows[n]) for n in range(WIDE_RECORDS)))
    sizes = [path.stat().st_size / WIDE_RECORDS for path in paths]
    label, peer = f"{MANY_FIELDS} int fields", "SQLite with no index"
    yield Row(f"{label}: bytes a record", peer, "bytes", sizes[0], sizes[2], "at-most", 3)

    with (
        metricdb.open(paths[0]) as wide_db,
        metricdb.open(paths[1]) as narrow_db,
        closing(connect(paths[2], "wal")) as sql,
    ):
        wide, narrow = (db.collection("objects", key_type=int) for db in (wide_db, narrow_db))
        queries = points[WIDE_RECORDS:][:200]
        times = race(
            len(queries),
            lambda: [wide.search(query) for query in queries],
            lambda: [narrow.search(query) for query in queries],
            list.__eq__,
        )
        yield Row(f"{label}: 10-NN", "one field", "ms", *times, "at-most", 3)

        new = range(WIDE_RECORDS, total)
        named = [dict(zip(names, rows[key], strict=True)) for key in new]
        gone = random.permutation(total).tolist()
        changes: dict[str, list[Callable[[int], Any]]] = {
            "an insertion": [
                lambda n: wide.put(new[n], points[new[n]], fields=named[n]),
                lambda n: narrow.put(new[n], points[new[n]], fields={"f0": rows[new[n]][0]}),
                lambda n: sql.execute(insert, (new[n], points[new[n]].data, *rows[new[n]])),
            ],
            "a deletion": [
                lambda n: wide.delete(gone[n]),
                lambda n: narrow.delete(gone[n]),
                lambda n: sql.execute("delete from objects where key = ?", [gone[n]]),
            ],
        }
        for work, sides in changes.items():
            ours, one, theirs = map(_mean_costs, sides)
            yield Row(f"{label}: {work}", "one field", "ms", ours[0], one[0], "at-most", 5)
            yield Row(f"{label}: {work}", peer, "ms", ours[0], theirs[0])
            yield Row(f"{label}: written for {work}", peer, "kB", ours[1], theirs[1])
        expected = sql.execute("select f199, count(*) from objects group by 1")
        if wide.distinct("f199") != dict(expected):
            raise SystemExit("the answers differ")


def _listings(bench: Bench) -> Iterator[Row]:
    """Each listing of a tenant's records is of another tenant than the last hundred were."""
    random = np.random.default_rng(0)
    vectors = KINDS["embeddings"].draw(bench, LISTED_RECORDS)
    keys = [f"doc-{number:06}" for number in random.permutation(LISTED_RECORDS)]
    tenants = [f"tenant-{number}" for number in random.integers(0, 200, LISTED_RECORDS)]
    created = random.permutation(LISTED_RECORDS).tolist()
    with (
        metricdb.open(bench.vacant(OUR_FILE)) as db,
        closing(connect(bench.vacant(PEER_FILE), "delete")) as sql,
    ):
        ours: Any = db.collection("objects", "l2")
        ours.add(vectors, keys, fields={"tenant": tenants, "created": created})
        with sql:
            sql.execute("create table objects (key text primary key, tenant, created, object)")
            rows = zip(keys, tenants, created, (row.data for row in vectors), strict=True)
            sql.executemany("insert into objects values (?, ?, ?, ?)", rows)
            sql.execute("create index by_tenant on objects (tenant)")

        def listed(records: Any) -> list[tuple[Any, ...]]:
            return [(record.key, *record.fields.values()) for record in records]

        def compare(work: str, peer: str, *sides: Callable[[str], Any], target: int = 2) -> Row:
            def each_tenant(side: Callable[[str], Any]) -> Callable[[], Any]:
                return lambda: [side(f"tenant-{number}") for number in range(100)]

            times = race(100, each_tenant(sides[0]), each_tenant(sides[1]), list.__eq__, 3)
            kind = "at-most" if target else "none"
            return Row(f"{work}: {LISTED_RECORDS:,} records", peer, "ms", *times, kind, target)

        select, indexed = "select key, tenant, created from objects", "SQLite with an index"
        yield compare(
            "a field's distinct values",
            indexed,
            lambda _: ours.distinct("tenant"),
            lambda _: dict(sql.execute("select tenant, count(*) from objects group by tenant")),
        )
        yield compare(
            "the last 10 keys",
            indexed,
            lambda _: listed(ours.range(descending=True, limit=10, objects=False)),
            lambda _: list(sql.execute(f"{select} order by key desc limit 10")),
        )
        newest = {"order_by": "created", "descending": True, "limit": 20, "objects": False}
        of_tenant = f"{select} where tenant = ? order by created desc limit 20"
        work, sides = (
            "a tenant's newest 20",
            (
                lambda tenant: listed(ours.records(where="tenant = ?", params=[tenant], **newest)),
                lambda tenant: list(sql.execute(of_tenant, [tenant])),
            ),
        )
        yield compare(work, indexed, *sides)
        sql.execute("create index by_age on objects (tenant, created)")
        yield compare(work, "SQLite with an index on both fields", *sides, target=0)


def under_change_and_in_listings(bench: Bench) -> Iterator[Row]:
    by_tenant = (_by_tenant(bench, name) for name in ("hashes", "words", "embeddings"))
    return itertools.chain(*by_tenant, _many_fields(bench), _listings(bench))
