"""The vector store against LangChain's standard suite, and its filters against plain Python."""

import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding, Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import metricdb
from metricdb.langchain import MetricDBVectorStore

METADATA = [
    {"year": 2020, "source": {"name": "a'b", "page": 1}, "tags": ["x", "y"], "draft": True},
    {"year": 2021.5, "source": {"name": 'c"d', "boxes": [[1, 2], {"deep": None}]}, "tags": []},
    {"year": "unknown", "page_content": "mine", "draft": False, 'odd "name"': 1},
    {"year": 2**60, "huge": 2**70},
    {},
]


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, db):
        return MetricDBVectorStore(self.get_embeddings(), db)


@pytest.fixture
def store(db):
    texts, ids = [f"text {n}" for n in range(5)], list("01234")
    embedding = DeterministicFakeEmbedding(size=4)
    return MetricDBVectorStore.from_texts(texts, embedding, METADATA, ids=ids, database=db)


def test_nested_metadata_comes_back_whole(store):
    documents = store.get_by_ids(list("01234"))
    assert [document.metadata for document in documents] == METADATA
    assert documents[2].page_content == "text 2"


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({}, "01234"),
        ({"year": 2020}, "0"),
        ({"year": {"$gt": 2020}}, "13"),
        ({"year": {"$gte": 2020, "$lt": 2022}}, "01"),
        ({"year": {"$in": ["unknown", 2**60]}}, "23"),
        ({"year": {"$ne": 2020}}, "1234"),
        ({"year": {"$nin": []}}, "01234"),
        ({"source.name": "a'b", "source": {"page": 1}}, "0"),
        ({"$or": [{"draft": False}, {"tags": "y"}]}, "02"),
        ({"$or": []}, ""),
        ({"page_content": "mine", 'odd "name"': 1}, "2"),
        ({"never seen": 1}, ""),
        ("source.page = 1 or page_content like '%4'", "04"),
    ],
)
def test_a_filter_selects_by_the_scalar_members(store, wanted, expected):
    found = store.similarity_search("text", 9, filter=wanted)
    assert "".join(sorted(document.id for document in found)) == expected


def test_a_bad_filter_deletes_nothing_and_a_good_one_only_its_own(store):
    for wanted in ({"year": {"$regex": "2"}}, {"year": None}):
        with pytest.raises(metricdb.InvalidInputError, match="a filter"):
            store.delete(filter=wanted)
    store.delete([])
    store.delete(filter={"draft": True})
    assert [document.id for document in store.get_by_ids(list("01234"))] == list("1234")


class Directions(Embeddings):
    """The first word of a text is its slope."""

    def embed_query(self, text):
        return [1.0, float(text.split()[0])]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


def test_keywords_and_diversity_change_the_order(path):
    texts = ["0.10 wing", "0.11 wing", "-0.5 tail", "9 Flutter"]
    MetricDBVectorStore.from_texts(texts, Directions(), database=path).database.close()
    store = MetricDBVectorStore(Directions(), path)

    def found(search_type, **settings):
        retriever = store.as_retriever(search_type=search_type, search_kwargs={"k": 2, **settings})
        return [texts.index(document.page_content) for document in retriever.invoke("0 flutter")]

    assert found("similarity") == [0, 1]
    assert found("mmr", fetch_k=3) == [0, 2]
    assert 3 in found("similarity", hybrid=True, filter="page_content not like '0%'", depth=1)
    assert found("similarity_score_threshold", k=9, score_threshold=0.9) == [0, 1]
    store.database.close()
