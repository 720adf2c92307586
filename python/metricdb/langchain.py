"""A LangChain vector store with exact search, filters, hybrid search and diverse results.

It needs the extra: `pip install metricdb[langchain]`.
"""

import json
import math
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import VectorStore
from langchain_core.vectorstores.utils import maximal_marginal_relevance

from ._arguments import Path
from ._database import Database
from ._errors import InvalidInputError
from ._opening import in_memory, open
from ._results import Hit, Record

__all__ = ["MetricDBVectorStore"]

Filter: TypeAlias = Mapping[str, Any] | str | None

_TEXT = "page_content"
_COMPARISONS = {"$eq": "=", "$gt": ">", "$gte": ">=", "$lt": "<", "$lte": "<="}
_OPPOSITES = {"$ne": "$eq", "$nin": "$in"}
_MAX_EXACT_FLOAT = 2**53


def _members(metadata: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The members of nested metadata that are no dicts, each under its dotted path."""
    for name, value in metadata.items():
        if isinstance(value, Mapping):
            yield from _members(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _field_type(value: Any) -> str | None:
    """The type of field that can hold a value. All numbers share one, so that they compare."""
    match value:
        case bool():
            return "bool"
        case int() if abs(value) > _MAX_EXACT_FLOAT:
            return "int" if -(2**63) <= value < 2**63 else None
        case int() | float():
            return "float" if math.isfinite(value) else None
        case str():
            return "text"
        case list() | tuple() if all(isinstance(item, str) for item in value):
            return "tags"
    return None


def _field_name(path: str, field_type: str, fields: Mapping[str, str]) -> str:
    """A path names the field of the first type that it had. Its other types get a suffix."""
    suffixed = f"{path}:{field_type}"
    is_taken = path in ("", _TEXT) or fields.get(path, field_type) != field_type
    return suffixed if is_taken or suffixed in fields else path


class _Condition:
    """Writes a filter as the text of a condition, in which every value is a parameter."""

    def __init__(self, fields: Mapping[str, str]) -> None:
        self.fields = fields
        self.params: list[Any] = []

    def all_of(self, filter: Mapping[str, Any], prefix: str = "") -> str:
        parts = (self._member(prefix, name, wanted) for name, wanted in filter.items())
        return f"({' and '.join(parts) or 'true'})"

    def _member(self, prefix: str, name: str, wanted: Any) -> str:
        path = prefix.removesuffix(".")
        match name:
            case "$and" | "$or":
                parts = [self.all_of(part, prefix) for part in wanted]
                return f"({f' {name[1:]} '.join(parts) or name == '$and'})"
            case "$ne" | "$nin":
                return f"not {self._member(prefix, _OPPOSITES[name], wanted)}"
            case "$in":
                tests = (self._test(path, "=", value) for value in wanted)
                return f"({' or '.join(tests) or 'false'})"
            case _ if name in _COMPARISONS:
                return self._test(path, _COMPARISONS[name], wanted)
            case _ if name.startswith("$"):
                raise InvalidInputError(f"a filter has no operator {name!r}")
            case _ if isinstance(wanted, Mapping):
                return self.all_of(wanted, f"{prefix}{name}.")
        return self._test(prefix + name, "=", wanted)

    def _test(self, path: str, comparison: str, value: Any) -> str:
        """False, and never unknown, for a document that lacks the member or has another type."""
        own_type = _field_type(value)
        if own_type in (None, "tags"):
            raise InvalidInputError(f"a filter compares with a text, number or bool, not {value!r}")
        types = {"int": ["int", "float"], "float": ["int", "float"], "text": ["text", "tags"]}
        tests = []
        for field_type in types.get(own_type, [own_type]):
            name = _field_name(path, field_type, self.fields)
            if name in self.fields and (field_type != "tags" or comparison == "="):
                name = '"' + name.replace('"', '""') + '"'
                test = f"? in {name}" if field_type == "tags" else f"{name} {comparison} ?"
                tests.append(f"{name} is not null and {test}")
                self.params.append(value)
        return f"({' or '.join(tests) or 'false'})"


class MetricDBVectorStore(VectorStore):
    """Documents in one collection, each with its vector, its text and its metadata.

    Metadata is kept whole as JSON. Its texts, numbers, bools and lists of texts are fields too,
    nested ones under a dotted path. A `filter` is a dict such as `{"year": {"$gte": 2020}}`, with
    the operators $eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $and and $or. A text equals a list
    that has it. A `filter` may also be the text of a condition, with `params`.

    Args:
        database: An open database or a path. By default the store lives in memory.
        metric: For a new collection.
        analyzer: For a new collection's keyword index, such as "fold,stem=english". With None it
            has no such index, and so no hybrid search.
    """

    def __init__(
        self,
        embedding: Embeddings,
        database: Database | Path | None = None,
        *,
        collection: str = "langchain",
        metric: str = "cosine",
        analyzer: str | None = "fold",
    ) -> None:
        if not isinstance(database, Database):
            database = in_memory() if database is None else open(database)
        self.database, self._embedding = database, embedding
        if all(info.name != collection for info in database.collections()):
            with database.transaction():
                created = database.collection(collection, metric)
                if analyzer is not None:
                    created.create_index(_TEXT, "bm25", analyzer=analyzer)
        self.collection = database.collection(collection)

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> Self:
        store = cls(embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Stores all of the texts or none. One whose id is in use replaces the old document."""
        texts = list(texts)
        metadatas = metadatas or [{}] * len(texts)
        keys = [key or str(uuid.uuid4()) for key in ids or [""] * len(texts)]
        if not len(texts) == len(metadatas) == len(keys):
            raise InvalidInputError("there must be as many ids and metadatas as texts")
        if not texts:
            return []
        values = [json.dumps(metadata) for metadata in metadatas]
        vectors = self._embedding.embed_documents(texts)
        with self.database.transaction():
            fields = {_TEXT: "text", **self.collection.info().fields}
            rows = [
                {**self._fields_of(json.loads(value), fields), _TEXT: text}
                for text, value in zip(texts, values, strict=True)
            ]
            self.collection.add(vectors, keys, values, fields=rows)
        return keys

    def _fields_of(self, metadata: Mapping[str, Any], fields: dict[str, str]) -> dict[str, Any]:
        """Declares the fields that are new, and adds them to `fields`."""
        row = {}
        for path, value in _members(metadata):
            if (field_type := _field_type(value)) is not None:
                name = _field_name(path, field_type, fields)
                if name not in fields:
                    self.collection.declare_field(name, field_type)
                    fields[name] = field_type
                row[name] = value
        return row

    def delete(self, ids: list[str] | None = None, **kwargs: Any) -> bool:
        """Deletes the documents with these ids, those that pass a `filter`, or else all."""
        with self.database.transaction():
            narrowing = self._narrowing(kwargs.get("filter"), kwargs.get("params"))
            self.collection.delete(**{"where": "true", **narrowing}, among=ids)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        return [_document(found) for key in ids if (found := self.collection.get(key))]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        """The nearest documents. With `hybrid=True` it is `hybrid_search`, for retrievers."""
        if kwargs.pop("hybrid", False):
            return self.hybrid_search(query, k, **kwargs)
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        return [_document(hit) for hit in self._search(embedding, k, **kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """The nearest documents, each with its distance."""
        hits = self._search(self._embedding.embed_query(query), k, **kwargs)
        return [(_document(hit), hit.distance) for hit in hits]

    def hybrid_search(
        self, query: str, k: int = 4, *, filter: Filter = None, params: Any = None, **kwargs: Any
    ) -> list[Document]:
        """Fuses the ranks by vector and by keywords. It takes `depth` and `per` too."""
        vector, narrowing = self._embedding.embed_query(query), self._narrowing(filter, params)
        hits = self.collection.search_hybrid(vector, {_TEXT: query}, k, **narrowing, **kwargs)
        return [_document(hit) for hit in hits]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        vector = self._embedding.embed_query(query)
        return self.max_marginal_relevance_search_by_vector(
            vector, k, fetch_k, lambda_mult, **kwargs
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        hits = self._search(embedding, max(k, fetch_k), objects=True, **kwargs)
        vectors = [hit.object for hit in hits]
        chosen = maximal_marginal_relevance(np.asarray(embedding), vectors, lambda_mult, k)
        return [_document(hits[place]) for place in chosen]

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        """LangChain wants a relevance from 0 to 1."""
        match self.collection.info().metric:
            case "cosine":
                return lambda distance: max(1 - distance, 0)
            case "inner-product":
                return lambda distance: min(max(-distance, 0), 1)
        return lambda distance: 1 / (1 + distance)

    def _search(
        self, vector: list[float], k: int, filter: Filter = None, params: Any = None, **kwargs: Any
    ) -> Sequence[Hit]:
        return self.collection.search(vector, k, **self._narrowing(filter, params), **kwargs)

    def _narrowing(self, filter: Filter, params: Any) -> dict[str, Any]:
        if filter is None or isinstance(filter, str):
            return {} if filter is None else {"where": filter, "params": params}
        condition = _Condition(self.collection.info().fields)
        return {"where": condition.all_of(filter), "params": condition.params}


def _document(found: Hit | Record) -> Document:
    return Document(found.fields[_TEXT], id=found.key, metadata=json.loads(found.value))
