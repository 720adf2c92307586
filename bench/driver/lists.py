"""The work of the inverted lists: barcodes, words, long strings, documents and hashes."""

import ctypes
import gc
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import faiss
import numpy as np
import symscan
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from scipy.sparse import csr_matrix
from sklearn.feature_extraction.text import TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn

import metricdb

from .bench import OUR_FILE, Bench
from .data import Array
from .report import Row, milliseconds, race, speedup
from .scores import PEER, within

K = 10
DNA = "ACGT"
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


@dataclass(frozen=True)
class Race:
    """One kind of query, and the peer that answers it."""

    label: str
    criteria: dict[str, Any]
    target: float
    build: Callable[[], Any]
    search: Callable[[Any], Any]
    """Takes what `build` made."""
    agree: Callable[[Any, Any], bool]


def _resident_megabytes() -> float:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def _growth(make: Callable[[], Any]) -> tuple[Any, float, float]:
    """What `make` returns, with the milliseconds and the resident megabytes that it took."""
    memory, start = _resident_megabytes(), time.perf_counter()
    made = make()
    elapsed = (time.perf_counter() - start) * 1e3
    return made, elapsed, max(_resident_megabytes() - memory, 0.01)


def _compare(
    bench: Bench, name: str, peer: str, data: tuple[str, Any, Any], races: list[Race]
) -> Iterator[Row]:
    """Our memory is what a new handle has cached after the queries. The peer's is its index."""
    metric, objects, queries = data
    our_build = milliseconds(lambda: bench.load(metric, objects))
    for each in races:
        index, their_build, their_memory = _growth(each.build)
        with metricdb.open(bench.scratch / OUR_FILE) as db:
            collection = db.collection("objects", key_type=int)
            ours = partial(collection.search_batch, queries, threads=1, **each.criteria)
            our_memory = _growth(ours)[2]
            times = race(len(queries), ours, partial(each.search, index), each.agree, 3)
        work = f"{name}, {each.label}"
        yield speedup(work, peer, times, each.target)
        if index is not None:
            yield Row(f"build: {work}", peer, "ms", our_build, their_build)
            yield Row(f"memory: {work}", peer, "MB", our_memory, their_memory)


def _same_pairs(ours: Any, theirs: Any) -> bool:
    """`theirs` starts with the positions of the queries and those of the records."""
    return sorted(zip(ours.query, ours.key, strict=True)) == sorted(zip(*theirs[:2], strict=True))


def _random_strings(alphabet: str, lengths: Array, random: np.random.Generator) -> list[str]:
    text = random.choice(np.frombuffer(alphabet.encode(), "u1"), lengths.sum()).tobytes().decode()
    return [text[end - length : end] for end, length in zip(lengths.cumsum(), lengths, strict=True)]


def _misspelt(strings: list[str], count: int, edits: int) -> list[str]:
    """Some of the strings, each after up to so many random edits."""
    random, queries = np.random.default_rng(edits), []
    for position in random.choice(len(strings), count):
        text = strings[position]
        for _ in range(random.integers(edits + 1) if text else 0):
            at, other = random.integers(len(text), size=2)
            inserted, removed = ((1, 1), (1, 0), (0, 1))[random.integers(3)]
            text = text[:at] + text[other : other + inserted] + text[at + removed :]
        queries.append(text)
    return queries


def one_letter_changed(words: list[str]) -> list[str]:
    random, queries = np.random.default_rng(0), []
    for position in random.choice(len(words), 1000):
        word, letter = words[position], chr(ord("a") + random.integers(26))
        at = random.integers(len(word))
        queries.append(word[:at] + letter + word[at + 1 :])
    return queries


def barcodes(count: int) -> list[str]:
    return _random_strings(DNA, np.full(count, 16), np.random.default_rng(0))


def _against_symscan(
    bench: Bench, name: str, strings: list[str], queries: list[str]
) -> Iterator[Row]:
    races = [
        Race(
            f"r = {radius}",
            {"radius": radius},
            0.5,
            partial(symscan.CachedRef, strings, radius),
            partial(symscan.CachedRef.get_neighbors_across, query=queries, max_distance=radius),
            _same_pairs,
        )
        for radius in (1, 2)
    ]
    return _compare(bench, name, "symscan", ("levenshtein", strings, queries), races)


def against_symscan(bench: Bench) -> Iterator[Row]:
    """symscan takes only ASCII, and builds an index for each radius."""
    strings = barcodes(700_000)
    yield from _against_symscan(bench, "700,000 DNA 16-mers", strings, _misspelt(strings, 1000, 2))
    words = [word for word in bench.data.lines("words") if word.isascii()]
    yield from _against_symscan(bench, "662,000 words", words, bench.data.lines("misspellings"))
    name = "662,000 words, one letter changed"
    yield from _against_symscan(bench, name, words, one_letter_changed(words))


def _abstracts(bench: Bench) -> list[str]:
    lines = bench.data.sample("cranfield.tsv").read_text(encoding="utf-8").splitlines()
    return [line.split("\t", 1)[1] for line in lines]


def _against_matcher(bench: Bench, name: str, strings: list[str], target: float) -> Iterator[Row]:
    peer, queries = process.Matcher(strings, Levenshtein.distance), _misspelt(strings, 200, 10)
    with bench.loaded("levenshtein", strings) as ours:
        yield speedup(f"{name}, r = 10", PEER, within(ours, peer, queries, 10), target)


def on_long_strings(bench: Bench) -> Iterator[Row]:
    random = np.random.default_rng(0)
    proteins = _random_strings(AMINO_ACIDS, random.integers(50, 600, 20_000), random)
    yield from _against_matcher(bench, "20,000 random proteins", proteins, 5)
    yield from _against_matcher(bench, "1,398 abstracts", _abstracts(bench), 1)


def _weighted_terms(matrix: Any, terms: Array) -> list[dict[str, float]]:
    cuts = matrix.indptr[1:-1]
    rows = zip(np.split(terms[matrix.indices], cuts), np.split(matrix.data, cuts), strict=True)
    return [dict(zip(names, weights.tolist(), strict=True)) for names, weights in rows]


def _same_cosines(ours: Any, theirs: Any) -> bool:
    """The peer leaves out the records that share no term."""
    cosines = np.cos(ours.distance)
    return bool(np.allclose(cosines[cosines > 1e-9], theirs.data, rtol=0, atol=1e-5))


def _tf_idf(bench: Bench, name: str, vectorizer: TfidfVectorizer) -> Iterator[Row]:
    matrix = vectorizer.fit_transform(bench.data.lines("glosses")).astype(np.float32)
    matrix = matrix[np.random.default_rng(0).permutation(np.flatnonzero(matrix.getnnz(axis=1)))]
    queries, base, terms = matrix[:300], matrix[300:], vectorizer.get_feature_names_out()
    search = partial(sp_matmul_topn, queries, top_n=K, sort=True)
    races = [Race("top 10", {"k": K}, 1, base.T.tocsr, search, _same_cosines)]
    data = ("sparse-angular", _weighted_terms(base, terms), _weighted_terms(queries, terms))
    yield from _compare(bench, name, "sparse_dot_topn", data, races)


def _shingled_documents(bench: Bench) -> list[set[str]]:
    """Ten versions of each abstract, with a fifth of the words moved, as sets of word triples."""
    random, documents = np.random.default_rng(0), []
    for words in [np.array(abstract.split()) for abstract in _abstracts(bench)] * 10:
        moved, version = random.choice(len(words), len(words) // 5), words.copy()
        version[moved] = words[random.permutation(moved)]
        documents.append({" ".join(version[at : at + 3]) for at in range(len(words) - 2)})
    return [documents[at] for at in random.permutation(len(documents)) if documents[at]]


def _incidence(sets: list[set[str]], columns: dict[str, int]) -> Any:
    indices = [columns[token] for tokens in sets for token in tokens]
    starts = np.cumsum([0, *map(len, sets)])
    ones = np.ones(len(indices), np.float32)
    return csr_matrix((ones, indices, starts), (len(sets), len(columns)))


def _jaccard(bench: Bench) -> Iterator[Row]:
    documents = _shingled_documents(bench)
    queries, base = documents[:200], documents[200:]
    columns = {token: at for at, token in enumerate(set().union(*documents))}
    rows, sizes = _incidence(queries, columns), np.array([len(tokens) for tokens in base])

    def top_distances(transposed: Any) -> Array:
        shared, found = rows @ transposed, np.ones((len(queries), K))
        for row, query in enumerate(queries):
            part = slice(*shared.indptr[row : row + 2])
            union = len(query) + sizes[shared.indices[part]] - shared.data[part]
            distances = np.append(1 - shared.data[part] / union, found[row])
            found[row] = np.sort(np.partition(distances, K - 1)[:K])
        return found.ravel()

    def build() -> Any:
        return _incidence(base, columns).T.tocsr()

    def agree(ours: Any, theirs: Array) -> bool:
        return bool(np.allclose(ours.distance, theirs))

    races = [Race("top 10", {"k": K}, 1, build, top_distances, agree)]
    name = "Jaccard of 14,000 shingled documents"
    yield from _compare(bench, name, "a SciPy sparse product", ("jaccard", base, queries), races)


def on_documents(bench: Bench) -> Iterator[Row]:
    yield from _tf_idf(bench, "TF-IDF of the glosses' words", TfidfVectorizer())
    trigrams = TfidfVectorizer(analyzer="char", ngram_range=(3, 3))
    yield from _tf_idf(bench, "TF-IDF of the glosses' 3-grams", trigrams)
    yield from _jaccard(bench)


def _multi_hash(hashes: Array, tables: int, radius: int) -> Any:
    bits = hashes.shape[1] * 8
    index = faiss.IndexBinaryMultiHash(bits, tables, bits // tables)
    index.nflip = radius // tables
    index.add(hashes)
    return index


def _hash_pairs(queries: Array, radius: int, index: Any) -> Any:
    """FAISS leaves out the radius itself."""
    starts, _, keys = index.range_search(queries, radius + 1)
    return np.repeat(np.arange(len(queries)), np.diff(starts.astype(np.int64))), keys


def _long_hashes() -> tuple[Array, Array]:
    """Random hashes of 256 bits, and some of them with about a tenth of their bits flipped."""
    random = np.random.default_rng(0)
    hashes = random.integers(0, 256, (1_000_000, 32), np.uint8)
    return hashes, hashes[:200] ^ np.packbits(random.random((200, 256)) < 0.1, axis=1)


def against_multi_hash(bench: Bench) -> Iterator[Row]:
    """Each race has the number of tables with which FAISS is fastest."""
    for name, (hashes, queries), settings in (
        ("1M hashes of 64 bits", bench.data.matrices("hashes"), ((3, 2, 1), (7, 4, 2))),
        ("1M hashes of 256 bits", _long_hashes(), ((31, 16, 2),)),
    ):
        races = [
            Race(
                f"r = {radius}",
                {"radius": radius},
                target,
                partial(_multi_hash, hashes, tables, radius),
                partial(_hash_pairs, queries, radius),
                _same_pairs,
            )
            for radius, tables, target in settings
        ]
        data = ("hamming", hashes, queries)
        yield from _compare(bench, name, "FAISS IndexBinaryMultiHash", data, races)


def _load(bench: Bench, metric: str, objects: Any, lists: bool) -> int:
    """Returns the file's size."""
    path = bench.vacant(OUR_FILE)
    with metricdb.open(path) as db:
        options = {"lists": "true" if lists else "false"}
        db.collection("objects", metric, index_parameters=options, key_type=int).add(objects)
    return path.stat().st_size


def _insertion(bench: Bench, strings: list[str], held: int) -> float:
    """The mean time of a one-record commit, over enough of them to include merges of runs."""
    with bench.loaded("levenshtein", strings[:held]) as ours:
        added = list(enumerate(strings[held : held + 2000], held))
        return milliseconds(lambda: [ours.add([text], keys=[key]) for key, text in added]) / 2000


def cost_of_writes(bench: Bench) -> Iterator[Row]:
    for name, metric, objects in (
        ("words", "levenshtein", bench.data.lines("words")),
        ("1M hashes of 64 bits", "hamming", bench.data.matrices("hashes")[0]),
        ("1M hashes of 256 bits", "hamming", _long_hashes()[0]),
    ):
        loads = [partial(_load, bench, metric, objects, lists) for lists in (True, False)]
        (size, elapsed, _), (plain_size, plain_elapsed, _) = map(_growth, loads)
        against = "the same without lists"
        yield Row(f"bulk load: {name}", against, "ms", elapsed, plain_elapsed, "at-most", 2)
        yield Row(f"file size: {name}", against, "MB", size / 1e6, plain_size / 1e6, "at-most", 2)

    random = np.random.default_rng(0)
    reads = _random_strings(DNA, np.full(32_000, 150), random)
    times = _insertion(bench, reads, 30_000), _insertion(bench, reads, 3000)
    yield Row("one-record commit: 30,000 150-mers", "3,000 of them", "ms", *times, "at-most", 2)

    texts = _random_strings(AMINO_ACIDS, random.integers(4500, 5500, 2000), random)
    each = milliseconds(lambda: bench.load("levenshtein", texts)) / len(texts)
    yield Row("load per record: strings of 5 kB", "the limit", "ms", each, 1, "at-most", 1)
