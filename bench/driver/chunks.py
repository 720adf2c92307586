"""A new version of a document, whose chunks each have an embedding and an indexed text."""

import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

import metricdb

from .bench import OUR_FILE, Bench
from .report import Row
from .sqlite import PEER_FILE, connect

CHUNKS, CHUNKS_PER_DOCUMENT, REPLACEMENTS, DIMENSION = 100_000, 10, 1000, 384


def replacing(bench: Bench) -> Iterator[Row]:
    """Each replacement is one synced commit. The mean includes merges and checkpoints."""
    count, random = CHUNKS + REPLACEMENTS * CHUNKS_PER_DOCUMENT, np.random.default_rng(0)
    texts = bench.data.lines("glosses")[:count]
    spread = np.exp(-np.arange(DIMENSION, dtype=np.float32) / 60)
    vectors = random.standard_normal((count, DIMENSION), np.float32) * spread
    with (
        metricdb.open(bench.vacant(OUR_FILE)) as db,
        closing(connect(bench.vacant(PEER_FILE), "wal")) as sql,
    ):
        chunks = db.collection("chunks", "cosine", key_type=int)
        chunks.create_index("body", "bm25", analyzer="fold")
        sql.execute(f"create virtual table vectors using vec0(vector float[{DIMENSION}])")
        sql.execute("create virtual table texts using fts5(body)")

        def ours(keys: range, rows: slice) -> None:
            chunks.add(vectors[rows], keys=keys, fields={"body": texts[rows]})

        def theirs(keys: range, rows: slice) -> None:
            with sql:
                for key, vector, text in zip(keys, vectors[rows], texts[rows], strict=True):
                    sql.execute("delete from vectors where rowid = ?", [key])
                    sql.execute(
                        "insert into vectors(rowid, vector) values (?, ?)", [key, vector.data]
                    )
                    sql.execute("replace into texts(rowid, body) values (?, ?)", [key, text])

        times = {ours: 0.0, theirs: 0.0}
        for write in times:
            write(range(CHUNKS), slice(CHUNKS))
        sql.execute("pragma wal_checkpoint(truncate)").fetchall()
        for new in range(CHUNKS, count, CHUNKS_PER_DOCUMENT):
            first = int(random.integers(CHUNKS // CHUNKS_PER_DOCUMENT)) * CHUNKS_PER_DOCUMENT
            for write in times:
                start = time.perf_counter()
                write(
                    range(first, first + CHUNKS_PER_DOCUMENT), slice(new, new + CHUNKS_PER_DOCUMENT)
                )
                times[write] += (time.perf_counter() - start) * 1e3 / REPLACEMENTS

        found = {hit.key for hit in chunks.search("usually", CHUNKS, on="body")}
        if found != {row[0] for row in sql.execute("select rowid from texts('usually')")}:
            raise SystemExit("the answers differ")
    work = f"replacing {CHUNKS_PER_DOCUMENT} of {CHUNKS:,} chunks with a vector and a text"
    yield Row(work, "sqlite-vec and FTS5", "ms", times[ours], times[theirs], "at-most", 1)
