"""Keyword search against tantivy and FTS5, and joins of names against sparse_dot_topn."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import apsw
import numpy as np
import tantivy
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sparse_dot_topn import sp_matmul_topn

import metricdb

from .bench import Bench
from .report import Row, race, speedup
from .vectors import each

WORDS = "fold,words"
GRAMS = "fold,grams=3"
QUERIES = 300


class Counts:
    """The tokens of records and queries as sparse matrices, which give the right answers."""

    def __init__(self, analyzer: str, records: list[str], queries: list[str]) -> None:
        counter = CountVectorizer(
            analyzer=partial(metricdb.analyze, analyzer=analyzer), dtype=float
        )
        counts = counter.fit_transform(records + queries)
        self.records, self.queries = counts[: len(records)], counts[len(records) :]

    def bm25(self) -> tuple[Any, Any]:
        """Two matrices whose product holds the scores."""
        having, lengths = self.records.getnnz(axis=0), self.records.sum(axis=1).A1
        idf = np.log1p((len(lengths) - having + 0.5) / (having + 0.5))
        parts = self.records.tocoo(copy=True)
        damping = 1.2 * (0.25 + 0.75 * lengths[parts.row] / lengths.mean())
        parts.data *= 2.2 / (parts.data + damping)
        return self.queries.multiply(idf).tocsr(), parts.T.tocsr()

    def best_jaccard(self, rows: slice) -> Any:
        queries, records = self.queries[rows].sign(), self.records.sign()
        shared = (queries @ records.T).toarray()
        return (shared / (queries.sum(axis=1).A + records.sum(axis=1).A1 - shared)).max(axis=1)


@contextmanager
def _collections(bench: Bench, metric: str, analyzer: str, *sides: list[str]) -> Iterator[Any]:
    with metricdb.open(bench.vacant("texts.msi")) as db:
        made = [
            db.collection(str(side), metric, analyzer=analyzer, key_type=int)
            for side in range(len(sides))
        ]
        for collection, texts in zip(made, sides, strict=True):
            collection.add(texts)
        yield made


def _tantivy(texts: list[str]) -> tuple[Any, Any]:
    """One segment, with no positions."""
    schema = tantivy.SchemaBuilder().add_text_field("body", index_option="freq").build()
    index = tantivy.Index(schema)
    writer = index.writer(heap_size=1 << 29, num_threads=1)
    for text in texts:
        writer.add_document(tantivy.Document(body=text))
    writer.commit()
    writer.wait_merging_threads()
    index.reload()
    return index, index.searcher()


def _tantivy_search(searcher: Any, query: Any) -> list[int]:
    return [address.doc for _, address in searcher.search(query, 10, count=False).hits]


def _fts5(texts: list[str]) -> apsw.Connection:
    db = apsw.Connection(":memory:")
    db.execute("CREATE VIRTUAL TABLE texts USING fts5(body)")
    with db:
        db.executemany("INSERT INTO texts(rowid, body) VALUES (?, ?)", enumerate(texts))
    db.execute("INSERT INTO texts(texts) VALUES ('optimize')")
    return db


def _fts5_search(db: apsw.Connection, query: str) -> list[int]:
    statement = "SELECT rowid FROM texts WHERE texts MATCH ? ORDER BY bm25(texts) LIMIT 10"
    return [row for (row,) in db.execute(statement, (" OR ".join(query.split()),))]


def _agree(scores: Any, ours: list[Any], theirs: list[list[int]]) -> bool:
    """Our scores must be exact. The peers round lengths or weigh common words less, so their hits
    need only add up to nearly the best score."""
    shares = []
    for row, hits, keys in zip(scores, ours, theirs, strict=False):
        best = np.sort(row.data)[::-1][:10]
        found = [[-hit.distance for hit in hits], [row[0, hit.key] for hit in hits]]
        if len(hits) != len(best) or not np.allclose(found, best, rtol=1e-12):
            return False
        shares += [row[0, keys].sum() / best.sum()] if hits else []
    return bool(np.mean(shares) > 0.97)


def against_keyword_engines(bench: Bench) -> Iterator[Row]:
    """The texts are folded first, so that all three engines see the same words. A query has some
    distinct words of a text that is not stored."""
    glosses = [" ".join(metricdb.analyze(text, WORDS)) for text in bench.data.lines("glosses")]
    texts, unseen = glosses[:-10_000], [sorted({*text.split()}) for text in glosses[-10_000:]]
    (index, searcher), fts5, pick = _tantivy(texts), _fts5(texts), random.Random(0)
    with _collections(bench, "bm25", WORDS, texts) as (ours,):
        for count in (2, 5, 10, 20):
            long_enough = [words for words in unseen if len(words) >= count][:QUERIES]
            queries = [" ".join(pick.sample(words, count)) for words in long_enough]
            weights, parts = Counts(WORDS, texts, queries).bm25()
            agree, work = partial(_agree, weights @ parts), f"BM25, 10 best for {count} words"
            parsed = [index.parse_query(query, ["body"]) for query in queries]
            peer = each(partial(_tantivy_search, searcher), parsed)
            times = race(len(queries), each(ours.search, queries), peer, agree)
            yield speedup(work, "tantivy", times, 2)
            few = queries[:30]
            peer = each(partial(_fts5_search, fts5), few)
            yield speedup(work, "FTS5", race(len(few), each(ours.search, few), peer, agree, 1), 2)


def misspelt(name: str, pick: random.Random) -> str:
    """A name with up to three letters changed, and sometimes without its last word."""
    letters = list(name.rsplit(maxsplit=1)[0] if pick.random() < 0.3 else name)
    for _ in range(pick.randrange(4)):
        letters[pick.randrange(len(letters))] = pick.choice(["", *"aeinrst"])
    return "".join(letters)


def against_sparse_products(bench: Bench) -> Iterator[Row]:
    """Half of the left names are misspelt right names, and half are not on the right at all.

    The peer's time leaves out making its matrices. It has no Jaccard, and runs TF-IDF in its place.
    """
    pick = random.Random(0)
    names = [name for name in bench.data.lines("organisations") if metricdb.analyze(name, GRAMS)]
    pick.shuffle(names)
    rights = names[2000:]
    lefts = names[:2000] + [misspelt(name, pick) for name in rights[:2000]]
    counts = Counts(GRAMS, rights, lefts)
    tfidf = TfidfTransformer().fit(counts.records)
    cosines = tfidf.transform(counts.queries), tfidf.transform(counts.records).T.tocsr()

    def same_scores(ours: Any, theirs: Any) -> bool:
        return bool(np.allclose(-ours.distance, theirs.data, rtol=1e-5))

    def right_jaccard(ours: Any, _: Any) -> bool:
        return bool(np.allclose(ours.similarity[::20], counts.best_jaccard(slice(0, None, 20))))

    for metric, matrices, agree in (
        ("bm25", counts.bm25(), same_scores),
        ("jaccard", cosines, right_jaccard),
    ):
        peer = partial(sp_matmul_topn, *(each.astype(np.float32) for each in matrices), top_n=1)
        with _collections(bench, metric, GRAMS, lefts, rights) as (left, right):
            times = race(
                len(lefts), partial(left.join, other=right, k=1, threads=1), peer, agree, 3
            )
        yield speedup(f"best match of a name, {metric} of 3-grams", "sparse_dot_topn", times, 1)
