"""Analyzers, BM25 and similarities."""

import math
import pickle
from pathlib import Path

import pytest

import metricdb

MANUAL = Path(__file__).parents[2] / "docs" / "text.md"
TITLES = ["Red, Fox!", "red fox den", "blue jay"]


def test_the_manual():
    blocks = [part.split("```")[0] for part in MANUAL.read_text("utf-8").split("```python\n")[1:]]
    assert len(blocks) >= 2
    exec(compile("\n".join(blocks), MANUAL.name, "exec"), {})


@pytest.mark.parametrize("metric", ["jaccard", "sparse-angular", "bm25"])
def test_a_collection_takes_and_returns_plain_text(tmp_path, metric):
    with metricdb.open(tmp_path / "titles.msi") as db:
        db.collection("titles", metric, analyzer="fold").add(TITLES)
    with metricdb.open(tmp_path / "titles.msi", read_only=True) as db:
        for titles in db.collection("titles"), db.collection("titles", metric, analyzer="fold"):
            assert titles.info().analyzer == "fold,words"
            assert [record.object for record in titles.records()] == TITLES
            hit = titles.search("FOX red", objects=True)[0]
            assert (hit.object, hit.similarity) == (TITLES[0], 1)
            assert list(titles.search_batch(["jay"], 1, objects=True).object) == [TITLES[2]]
        with pytest.raises(metricdb.InvalidInputError, match="has the analyzer"):
            db.collection("titles", metric, analyzer="grams=3")


def test_bm25_follows_its_formula():
    titles = metricdb.in_memory().collection("titles", "bm25")
    titles.add(TITLES)
    (hit,) = titles.search("jay")
    part = 2.2 / (1 + 1.2 * (0.25 + 0.75 * 2 / (7 / 3)))
    assert hit.distance == pytest.approx(-math.log(1 + 2.5 / 1.5) * part)
    assert titles.search("") == []
    with pytest.raises(metricdb.InvalidInputError, match="needs k"):
        titles.join(min_similarity=0.5)


def test_a_threshold_stands_wherever_a_radius_can():
    words = metricdb.in_memory().collection("words", "levenshtein-ratio", key_type=int)
    words.add(["abcdefghij"] * 11 + ["abcdefghiX", "abcdefghYZ"])
    query, least = "abcdefghij", {"min_similarity": 0.9}
    expected = [1] * 11 + [0.9]
    assert [hit.similarity for hit in words.search(query, **least)] == expected
    assert [hit.similarity for hit in words.nearest_first(query, **least)] == expected
    assert [hit.similarity for hit in words.search_like(0, **least)] == expected[1:]
    assert words.count(query, **least) == 12
    batch = words.search_batch([query], **least)
    assert list(batch) == ["query", "key", "distance", "value"]
    assert list(pickle.loads(pickle.dumps(batch)).similarity) == expected
    assert list(next(words.iter_batch([query], **least)).similarity) == expected
    assert sorted(words.join(**least).similarity) == [0.9] * 11 + [1] * 55
    assert sum(len(piece.similarity) for piece in words.iter_join(**least)) == 66
    assert words.groups(**least) == [list(range(12))]
    for threshold in -0.1, 90, math.nan:
        with pytest.raises(metricdb.InvalidInputError, match="from 0 to 1"):
            words.search(query, min_similarity=threshold)


def test_other_metrics_have_no_similarity():
    words = metricdb.in_memory().collection("words", "levenshtein")
    words.add(TITLES)
    assert words.search("fox")[0].similarity is None
    assert not hasattr(words.search_batch(["fox"]), "similarity")
    with pytest.raises(metricdb.InvalidInputError, match="no similarity"):
        words.search("fox", min_similarity=0.5)


@pytest.mark.parametrize(
    ("metric", "options"),
    [
        ("bm25", {"analyzer": "stem=klingon"}),
        ("ratio", {"analyzer": "grams=3"}),
        ("ratio", {"analyzer": "fold", "fold_case": True}),
        ("l2", {"analyzer": "fold"}),
    ],
)
def test_a_bad_analyzer_creates_nothing(metric, options):
    db = metricdb.in_memory()
    with pytest.raises(metricdb.InvalidInputError, match="analyzer"):
        db.collection("texts", metric, **options)
    assert db.collections() == []
