"""String scores and edit distances that no list can look up, against RapidFuzz's Matcher."""

import csv
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Indel, JaroWinkler, Levenshtein

from .bench import Bench
from .report import Row, race, speedup

PEER = "RapidFuzz Matcher"
QUERIES = 256
# Each radius lies just inside a round one, at which the peer's rounding would decide.
SCORES: dict[str, tuple[Any, float]] = {
    "ratio": (Indel.normalized_distance, 0.19999),
    "levenshtein-ratio": (Levenshtein.normalized_distance, 0.19999),
    "jaro-winkler": (JaroWinkler.normalized_distance, 0.09999),
}


def split(lines: list[str]) -> tuple[list[str], list[str]]:
    """Records and queries. Half the queries are held out, and half are records with a slip."""
    texts = sorted({line.lower() for line in lines if line.isascii() and 3 < len(line) < 64})
    texts = [texts[at] for at in np.random.default_rng(1).permutation(len(texts))]
    held_out, records = texts[: QUERIES // 2], texts[QUERIES // 2 :]
    slips = [f"{text[: len(text) // 2]}e{text[len(text) // 2 + 1 :]}" for text in records[::97]]
    return records, held_out + slips[: QUERIES // 2]


def _name_sets(bench: Bench) -> Iterator[tuple[str, list[str], list[str]]]:
    sets = {"organisations": "organisations", "places": "place-names", "words": "sisap-english"}
    for name, lines in sets.items():
        records, queries = split(bench.data.lines(lines))
        yield f"{round(len(records), -3):,} {name}", records, queries


def _same_matches(ours: Any, theirs: Any) -> bool:
    rows = np.repeat(np.arange(len(theirs.indptr) - 1), np.diff(theirs.indptr))
    return _pairs(ours.query, ours.key) == _pairs(rows, theirs.indices)


def _pairs(left: Any, right: Any) -> list[tuple[int, int]]:
    return sorted(zip(left.tolist(), right.tolist(), strict=True))


def _same_distances(ours: Any, theirs: Any) -> bool:
    """The peer's rounding gives the bonus for a prefix to some Jaro scores of exactly 0.7."""
    rows = np.asarray(theirs.scores, float)
    gaps = ours.distance.reshape(rows.shape) - rows
    lifted = np.isclose(rows[..., None], [0.27, 0.24, 0.21, 0.18], rtol=0, atol=1e-6).any((1, 2))
    return bool((gaps > -1e-6).all() and (gaps[~lifted] < 1e-6).all())


def within(ours: Any, peer: Any, queries: list[str], radius: float) -> tuple[float, float]:
    search = partial(ours.search_batch, queries, radius=radius, threads=1)
    theirs = partial(peer.within, queries, score_cutoff=radius)
    return race(len(queries), search, theirs, _same_matches, 3)


def nearest(ours: Any, peer: Any, queries: list[str], k: int) -> tuple[float, float]:
    search = partial(ours.search_batch, queries, k=k, threads=1)
    return race(len(queries), search, partial(peer.topk, queries, k=k), _same_distances, 3)


def against_matcher(bench: Bench) -> Iterator[Row]:
    for name, records, queries in _name_sets(bench):
        for metric, (scorer, radius) in SCORES.items():
            peer, work = process.Matcher(records, scorer), f"{name}, {metric}"
            with bench.loaded(metric, records) as ours:
                times = within(ours, peer, queries, radius)
                yield speedup(f"{work} ≥ {1 - radius:.1f}", PEER, times, 6)
                yield speedup(f"{work}, the best", PEER, nearest(ours, peer, queries, 1), 5)
                yield speedup(f"{work}, the 10 best", PEER, nearest(ours, peer, queries, 10), 2)


def self_join(
    bench: Bench, metric: str, records: list[str], scorer: Any, radius: float
) -> tuple[float, float]:
    """Our time includes writing the file."""

    def ours() -> Any:
        with bench.loaded(metric, records) as collection:
            return collection.join(radius, threads=1)

    def theirs() -> Any:
        return process.Matcher(records, scorer).within(score_cutoff=radius, exclude_self=True)

    def agree(ours: Any, theirs: Any) -> bool:
        rows = np.repeat(np.arange(len(records)), np.diff(theirs.indptr))
        once = rows < theirs.indices
        return _pairs(ours.left, ours.right) == _pairs(rows[once], np.asarray(theirs.indices)[once])

    return race(1, ours, theirs, agree, 1)


def joins(bench: Bench) -> Iterator[Row]:
    records, _ = split(bench.data.lines("organisations"))
    for metric, (scorer, radius) in SCORES.items():
        work = f"self-join of {round(len(records), -3):,} organisations, {metric}"
        times = self_join(bench, metric, records, scorer, radius)
        yield speedup(f"{work} ≥ {1 - radius:.1f}", PEER, times, 1)


def phrases(words: list[str]) -> list[str]:
    return [" ".join(three) for three in np.random.default_rng(0).choice(words, (100_000, 3))]


def product_titles(bench: Bench) -> tuple[list[str], list[str]]:
    """The titles of three shops, and some of a fourth as queries."""

    def titles(shop: str) -> list[str]:
        with bench.data.sample(f"leipzig/{shop}.csv").open(encoding="latin-1", newline="") as file:
            return [row[1].lower() for row in csv.reader(file)][1:]

    return titles("Abt") + titles("Amazon") + titles("GoogleProducts"), titles("Buy")[:QUERIES]


def edit_distances(bench: Bench) -> Iterator[Row]:
    for name, records, queries in _name_sets(bench):
        with bench.loaded("levenshtein", records) as ours:
            times = nearest(ours, process.Matcher(records, Levenshtein.distance), queries, 10)
        yield speedup(f"{name}, levenshtein, 10 nearest", PEER, times, 2)

    records, queries = split(phrases(bench.data.lines("sisap-english")))
    with bench.loaded("levenshtein", records) as ours:
        times = nearest(ours, process.Matcher(records, Levenshtein.distance), queries, 10)
    yield speedup("100,000 three-word phrases, levenshtein, 10 nearest", PEER, times, 1.5)

    records, queries = product_titles(bench)
    costs = []
    for metric in ("damerau", "levenshtein"):
        with bench.loaded(metric, records) as ours:
            search = partial(ours.search_batch, queries, k=3, threads=1)
            scan = partial(search, scan=True)
            costs.append(race(len(queries), search, scan, _same_keys, 3)[0])
    work = f"{round(len(records), -2):,} product titles, damerau, 3 nearest"
    yield Row(work, "levenshtein", "ms", costs[0], costs[1], "at-most", 3)


def _same_keys(ours: Any, scanned: Any) -> bool:
    return bool(np.array_equal(ours.key, scanned.key))
