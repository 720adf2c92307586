"""Misspelt words, against RapidFuzz."""

from collections.abc import Iterator

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from .bench import Bench
from .report import Row, speedup
from .scores import PEER, self_join, within


def against_rapidfuzz(bench: Bench) -> Iterator[Row]:
    words = bench.data.lines("words")
    queries = [query for query in bench.data.lines("misspellings") if query not in words]
    peer = process.Matcher(words, Levenshtein.distance)
    with bench.loaded("levenshtein", words) as ours:
        for radius, target in ((1, 20), (2, 3), (3, 1.5)):
            yield speedup(f"words, r = {radius}", PEER, within(ours, peer, queries, radius), target)

    times = self_join(
        bench, "levenshtein", bench.data.lines("sisap-english"), Levenshtein.distance, 1
    )
    yield speedup("self-join of 69,069 words, r = 1", PEER, times, 1)
