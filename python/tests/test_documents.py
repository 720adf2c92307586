"""Indexes on fields against a collection of the same texts, hybrid search and `per`."""

from fractions import Fraction

import pytest

import metricdb

TEXTS = ["Wing flutter", "swept wings", None, "flutter of panels", "heat", "wing, wing!"]


@pytest.fixture
def docs(db):
    collection = db.collection("docs", "l1", key_type=int)
    collection.create_index("body", "bm25", analyzer="fold,stem=english")
    collection.add([[n] for n in range(6)], fields={"body": TEXTS, "doc": [0, 0, 1, 1, None, 0]})
    return collection


def test_every_call_on_a_field_answers_as_a_collection_of_its_texts(db, docs):
    texts = db.collection("texts", "bm25", analyzer="fold,stem=english", key_type=int)
    texts.add([text for text in TEXTS if text], keys=[0, 1, 3, 4, 5])
    assert docs.search("wings", on="body") == texts.search("wings")
    assert docs.search_like(0, on="body", among=[1, 2]) == texts.search_like(0, among=[1])
    assert list(docs.nearest_first("flutter", on="body")) == texts.search("flutter")
    assert docs.count("wing", on="body", min_similarity=0, where="doc = 0") == 3
    batch = docs.search_batch(["heat", "panel"], on="body", objects=True)
    assert (batch.key.tolist(), batch["object"].tolist()) == ([4, 3], [[4], [3]])
    with db.snapshot() as snapshot:
        view = snapshot.view(docs)
        for other, their_other in [(None, None), (view, texts)]:
            pairs = view.join(other=other, k=1, on="body")
            assert pairs.right.tolist() == texts.join(other=their_other, k=1).right.tolist()
    assert docs.info().field_indexes == {"body": ("bm25", "fold,stem=english,words", "auto", 5)}


def test_a_rollback_leaves_the_index_as_it_was(db, docs):
    transaction = db.begin()
    transaction.view(docs).set_fields(4, {"body": "wing"})
    assert len(transaction.view(docs).search("wing", on="body")) == 4
    transaction.rollback()
    assert len(docs.search("wing", on="body")) == 3
    assert docs.drop_index("body")
    with pytest.raises(metricdb.InvalidInputError, match="no index"):
        docs.search("wing", on="body")


def test_ranks_are_fused_and_then_grouped(docs):
    sums = dict.fromkeys(range(6), Fraction(0))
    for hits in (docs.search([2.2], 3), docs.search("flutter", 3, on="body")):
        for rank, hit in enumerate(hits, 61):
            sums[hit.key] -= Fraction(1, rank)
    expected = sorted((float(total), key) for key, total in sums.items() if total)
    hits = docs.search_hybrid([2.2], {"body": "flutter"}, depth=3)
    assert [(hit.distance, hit.key) for hit in hits] == expected
    assert [hit.key for hit in docs.search_hybrid([2.2], {"body": "flutter"}, per="doc")] == [
        3,
        0,
        4,
    ]
    assert docs.search_batch([[5], [2]], 2, per="doc").key.tolist() == [5, 4, 2, 1]
