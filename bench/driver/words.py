"""Misspelt words, against RapidFuzz."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from .bench import Bench
from .report import Row, race, speedup
from .vectors import each, same_keys

JOIN_CHUNK = 2048


def extract(words: list[str], radius: int, query: str) -> list[int]:
    found = process.extract(
        query, words, scorer=Levenshtein.distance, score_cutoff=radius, limit=None
    )
    return [position for _, _, position in found]


def _pairs(words: list[str]) -> set[tuple[int, int]]:
    """Compares each chunk only with the words from there on, which halves the matrix."""
    pairs: set[tuple[int, int]] = set()
    for start in range(0, len(words), JOIN_CHUNK):
        chunk, rest = words[start : start + JOIN_CHUNK], words[start:]
        distances = process.cdist(
            chunk, rest, scorer=Levenshtein.distance, score_cutoff=1, dtype=np.uint8
        )
        rows, columns = np.divmod(np.flatnonzero(distances <= 1), len(rest))
        pairs.update(
            zip(
                (rows[rows < columns] + start).tolist(),
                (columns[rows < columns] + start).tolist(),
                strict=True,
            )
        )
    return pairs


def against_rapidfuzz(bench: Bench) -> Iterator[Row]:
    words = bench.data.lines("words")
    queries = [query for query in bench.data.lines("misspellings")[::4] if query not in words]
    with bench.loaded("levenshtein", words) as ours:
        for radius, target in ((1, 80), (2, 35), (3, 12)):
            search, peer = partial(ours.search, radius=radius), partial(extract, words, radius)
            times = race(len(queries), each(search, queries), each(peer, queries), same_keys, 3)
            yield speedup(f"words, r = {radius}", "RapidFuzz extract", times, target)

    english = bench.data.lines("sisap-english")
    with bench.loaded("levenshtein", english) as ours:
        times = race(
            1,
            lambda: ours.join(1, threads=1),
            lambda: _pairs(english),
            lambda ours, theirs: sorted(zip(ours.left, ours.right, strict=True)) == sorted(theirs),
            rounds=1,
        )
    yield speedup("self-join of 69,069 words, r = 1", "RapidFuzz cdist", times, 10)
