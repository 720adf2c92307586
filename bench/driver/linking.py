"""Record linkage: joins within blocks against DuckDB, and best matches with their building."""

import csv
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import duckdb
import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn

import metricdb

from .bench import Bench
from .report import Row, race, speedup
from .text import GRAMS, Counts, misspelt

NAMES, BLOCKS = 200_000, 20_000
DUCKDB_DISTANCES = {
    "levenshtein": "levenshtein(l.name, r.name)",
    "jaro-winkler": "1 - jaro_winkler_similarity(l.name, r.name)",
}

Side = tuple[list[str], list[int] | None]
"""Names, and their blocks if they have any."""


@contextmanager
def _stored(bench: Bench, metric: str, sides: list[Side], **options: Any) -> Iterator[Any]:
    with metricdb.open(bench.vacant("linking.msi")) as db:
        made = [db.collection(name, metric, key_type=int, **options) for name in ("left", "right")]
        for collection, (names, blocks) in zip(made, sides, strict=True):
            collection.add(names, fields=blocks and {"block": blocks})
        yield made


def _store_and_match(bench: Bench, metric: str, sides: list[Side], **options: Any) -> Any:
    with _stored(bench, metric, sides, **options) as (left, right):
        return left.join(other=right, k=1, same=sides[0][1] and "block", threads=1)


def _people(bench: Bench, blocks: list[int]) -> list[Side]:
    """Names of two words. The left side has the right one's, misspelt and in another order."""
    pick = random.Random(0)
    words = [word for word in bench.data.lines("words") if word.isascii() and 3 < len(word) < 10]
    rights = [" ".join(pick.choices(words, k=2)) for _ in blocks]
    order = pick.sample(range(len(blocks)), len(blocks))
    lefts = [misspelt(rights[row], pick).strip() or "x" for row in order]
    return [(lefts, [blocks[row] for row in order]), (rights, blocks)]


def _duckdb(bench: Bench, sides: list[Side]) -> Any:
    db = duckdb.connect(config={"threads": 1})
    for table, (names, blocks) in zip("lr", sides, strict=True):
        with (path := bench.vacant("side.csv")).open("w", newline="") as file:
            csv.writer(file).writerows(zip(range(len(names)), names, blocks or [], strict=True))
        source = "read_csv(?, header = false, quote = '\"', names = ['id', 'name', 'block'])"
        db.execute(f"CREATE TABLE {table} AS FROM {source}", [str(path)])
    return db


def _duckdb_match(db: Any, distance: str) -> Any:
    query = f"SELECT min({distance}) AS d FROM l JOIN r USING (block) GROUP BY l.id ORDER BY l.id"
    return db.execute(query).fetchnumpy()["d"]


def _same_distances(ours: Any, theirs: Any) -> bool:
    """DuckDB's rounding gives the bonus for a prefix to some Jaro scores of exactly 0.7."""
    gaps = ours.distance - np.ravel(theirs)
    lifted = np.isclose(np.reshape(theirs, (-1, 1)), [0.27, 0.24, 0.21, 0.18], atol=1e-6).any(1)
    return bool((gaps > -1e-6).all() and (gaps[~lifted] < 1e-6).all())


def within_blocks(bench: Bench) -> Iterator[Row]:
    """DuckDB's tables are loaded beforehand."""
    sides = _people(bench, [row % BLOCKS for row in range(NAMES)])
    db = _duckdb(bench, sides)
    for metric, distance in DUCKDB_DISTANCES.items():
        work = f"best match of {NAMES:,} names in {BLOCKS:,} blocks, {metric}"
        peer = partial(_duckdb_match, db, distance)
        with _stored(bench, metric, sides) as (left, right):
            join = partial(left.join, other=right, k=1, same="block", threads=1)
            yield speedup(work, "DuckDB", race(1, join, peer, _same_distances, 1), 3)


def with_a_huge_block(bench: Bench) -> Iterator[Row]:
    """Half the records lie in one block, and the others in blocks of ten."""
    (names, blocks), rights = _people(bench, [row % 2 and row % BLOCKS for row in range(NAMES)])

    def agree(ours: Any, scanned: Any) -> bool:
        return all(np.array_equal(ours[name], scanned[name]) for name in scanned)

    sides = [(names[:1000], blocks and blocks[:1000]), rights]
    for metric, threshold in ("levenshtein", {"radius": 2}), ("ratio", {"min_similarity": 0.8}):
        with _stored(bench, metric, sides) as (left, right):
            join = partial(left.join, other=right, k=1, same="block", threads=1, **threshold)
            times = race(1, join, partial(join, scan=True), agree, 1)
        work = f"1,000 names against a block of {NAMES // 2:,} among tiny ones, {metric}"
        yield speedup(work, "every pair in the blocks", times, 3)


def _sparse_product(lefts: list[str], rights: list[str]) -> Any:
    vectorizer = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), dtype=np.float32)
    records = vectorizer.fit_transform(rights)
    return sp_matmul_topn(vectorizer.transform(lefts), records.T.tocsr(), top_n=1)


def with_building(bench: Bench) -> Iterator[Row]:
    """Both sides start from lists of strings. Half the left names are misspelt right ones.

    sparse_dot_topn runs TF-IDF, so our scores are checked against matrices of our own tokens.
    """
    pick = random.Random(0)
    names = sorted({name.lower() for name in bench.data.lines("organisations") if len(name) > 3})
    names = [name for name in names if metricdb.analyze(name, GRAMS)]
    pick.shuffle(names)
    rights = names[2000:]
    lefts = names[:2000] + [misspelt(name, pick) for name in rights[:2000]]
    counts = Counts(GRAMS, rights, lefts)
    sides: list[Side] = [(lefts, None), (rights, None)]
    work = f"best match of {len(lefts):,} organisations among {round(len(rights), -3):,}, built"

    def right_bm25(ours: Any, _: Any) -> bool:
        weights, parts = counts.bm25()
        best = (weights[ours.left[::20]] @ parts).max(axis=1).toarray().ravel()
        return bool(np.allclose(-ours.distance[::20], best))

    def right_jaccard(ours: Any, _: Any) -> bool:
        return bool(np.allclose(ours.similarity[::20], counts.best_jaccard(slice(0, None, 20))))

    for metric, agree in ("bm25", right_bm25), ("jaccard", right_jaccard):
        ours = partial(_store_and_match, bench, metric, sides, analyzer=GRAMS)
        times = race(1, ours, partial(_sparse_product, lefts, rights), agree, 1)
        yield speedup(f"{work}, {metric} of 3-grams", "sparse_dot_topn", times, 1)
