"""A scikit-learn transformer that builds exact neighbour graphs.

It needs scikit-learn: `pip install "metricdb[sklearn]"`.
"""

import numbers
import os
import re
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ._arguments import Path
from ._collection import Collection
from ._database import Database
from ._errors import InvalidInputError, NotFoundError
from ._metrics import Metric, takes_arrays
from ._opening import in_memory, open

try:
    from scipy import sparse
    from sklearn import get_config
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    message = 'metricdb.sklearn needs scikit-learn 1.6 or later: pip install "metricdb[sklearn]"'
    raise ImportError(message) from error

__all__ = ["NeighborsTransformer"]

_DEFAULT_NEIGHBORS = 5
_FIT_NAME = re.compile("sklearn-[0-9a-f]{32}")
_EARTH_RADIUS = 6_371_008.8
_SYNONYMS = {
    "euclidean": "l2",
    "minkowski": "l2",
    "manhattan": "l1",
    "cityblock": "l1",
    "chebyshev": "linf",
    "infinity": "linf",
}
_TEXT_METRICS = ("levenshtein", "damerau", "ratio", "levenshtein-ratio", "jaro-winkler")
_VECTOR_METRICS = ("l2", "l1", "linf", "angular", "cosine", "inner-product")


class _Space(NamedTuple):
    """How a matrix is stored so that the distances are those that scikit-learn means by a name."""

    metric: Metric
    objects: Callable[[Any], Any] = lambda matrix: matrix
    from_stored: Callable[[Any], Any] | None = None
    """Turns the stored metric's distances into scikit-learn's."""
    to_stored: Callable[[float], float] = lambda radius: radius


def _degrees(radians: Any) -> NDArray[np.float64]:
    radians = radians.toarray() if sparse.issparse(radians) else radians
    if radians.shape[1] != 2 or np.abs(radians[:, 0]).max() > np.pi / 2:
        raise InvalidInputError("haversine takes a latitude and a longitude, in radians")
    degrees = np.degrees(radians, dtype=np.float64)
    degrees[:, 1] -= 360 * np.round(degrees[:, 1] / 360)
    return np.asarray(degrees)


def _flags(matrix: Any) -> Any:
    if not np.isin(matrix.data if sparse.issparse(matrix) else matrix, (0, 1)).all():
        raise InvalidInputError("hamming and tanimoto take a matrix of zeros and ones")
    return matrix != 0


def _space_for(metric: Metric, columns: int | None, is_sparse: bool) -> _Space:
    """`columns` is the width of a numeric matrix, or None for strings and sets."""
    match metric if columns is not None else None:
        case "haversine":
            return _Space(
                metric, _degrees, lambda d: d / _EARTH_RADIUS, lambda r: r * _EARTH_RADIUS
            )
        case "hamming" if columns:
            return _Space(metric, _flags, lambda bits: bits / columns, lambda r: r * columns)
        case "tanimoto":
            return _Space(metric, _flags)
        case "jaccard" | "sparse-angular":
            return _Space(metric, sparse.csr_array)
        case "cosine" if is_sparse:
            return _Space(
                "sparse-angular",
                sparse.csr_array,
                lambda angle: 2 * np.sin(angle / 2) ** 2,
                lambda radius: 2 * np.arcsin(np.sqrt(min(radius / 2, 1))),
            )
    return _Space(metric)


class NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turns samples into the sparse graph of their exact neighbours among the fitted samples.

    It stands in for `KNeighborsTransformer` and `RadiusNeighborsTransformer` in front of an
    estimator with `metric="precomputed"`, and also takes strings and sets.

    Args:
        n_neighbors: The number of neighbours, which is 5 if there is no `radius` either. As in
            scikit-learn, a sample is its own neighbour, and the mode "distance" gives one more.
        radius: The greatest distance of a neighbour, inclusive.
        metric: One of metricdb's, or scikit-learn's name for one, or a `CustomMetric`; one on
            `numpy.ndarray` gets the rows of a numeric matrix as floats. For such a matrix,
            "haversine" is in radians and "hamming" is a share of the columns, as in scikit-learn.
        mode: "distance" for distances in the graph, or "connectivity" for ones.
        path: A file for the fitted samples, which otherwise stay in memory. A fit replaces the
            samples of an earlier one, and leaves the file's other collections alone.

    Attributes:
        n_samples_fit_: The number of fitted samples, and so of the graph's columns.
    """

    def __init__(
        self,
        *,
        n_neighbors: int | None = None,
        radius: float | None = None,
        metric: Metric = "euclidean",
        mode: str = "distance",
        path: Path | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.radius = radius
        self.metric = metric
        self.mode = mode
        self.path = path

    def fit(self, X: Any, y: object = None) -> Self:
        """Stores and indexes the samples. `y` is ignored."""
        self._check_parameters()
        metric = (
            _SYNONYMS.get(self.metric, self.metric) if isinstance(self.metric, str) else self.metric
        )
        is_matrix = _is_matrix(X, metric)
        X = self._validated(X, is_matrix, reset=True)
        self._form = metric, X.shape[1] if is_matrix else None, sparse.issparse(X)
        self._dtype = X.dtype if is_matrix else None
        # A name of its own lets an earlier fit to the same path fail, and not answer wrongly.
        self._name = f"sklearn-{uuid.uuid4().hex}"
        self._file = None if self.path is None else os.path.abspath(self.path)
        objects = _space_for(*self._form).objects(X)
        self._samples: Collection | None = None
        if self._file is None:
            self._samples = self._store(in_memory(), objects)
        else:
            with open(self._file, shared=True) as db:
                self._store(db, objects)
        self.n_samples_fit_ = self._n_features_out = len(self._collection())
        return self

    def transform(self, X: Any) -> Any:
        """The graph in CSR format, with a row for each sample. Neighbours come nearest first."""
        check_is_fitted(self)
        self._check_parameters()
        space = _space_for(*self._form)
        queries = space.objects(self._validated(X, self._form[1] is not None, reset=False))
        radius = self.radius
        if radius is not None and space.from_stored is not None:
            # The conversion rounds, so the search goes a little further and is cut afterwards.
            radius = space.to_stored(radius) * (1 + 1e-9)
        try:
            hits = self._collection().search_batch(queries, self._k(), radius=radius)
        except NotFoundError as error:
            message = f"a later fit has replaced the samples in {self._file!r}"
            raise InvalidInputError(message) from error
        distances = hits.distance if space.from_stored is None else space.from_stored(hits.distance)
        kept = slice(None) if self.radius is None else distances <= self.radius
        weights = distances[kept] if self.mode == "distance" else np.ones_like(distances[kept])
        count = queries.shape[0] if sparse.issparse(queries) else len(queries)
        row_starts = np.searchsorted(hits.query[kept], np.arange(count + 1))
        wants_arrays = get_config().get("sparse_interface") == "sparray"
        graph = sparse.csr_array if wants_arrays else sparse.csr_matrix
        return graph((weights, hits.key[kept], row_starts), shape=(count, self.n_samples_fit_))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_samples_fit_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """The samples travel as the path of their file, or else as a list."""
        state = dict(super().__getstate__())
        if (samples := state.get("_samples")) is not None:
            state["_samples"] = None if self._file else [row.object for row in samples.records()]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(state.get("_samples"), list):
            self._samples = self._store(in_memory(), state["_samples"])

    def _check_parameters(self) -> None:
        k, radius = self.n_neighbors, self.radius
        if self.mode not in ("distance", "connectivity"):
            raise InvalidInputError(f'mode is "distance" or "connectivity", not {self.mode!r}')
        if k is not None and not (isinstance(k, numbers.Integral) and k >= 1):
            raise InvalidInputError(f"n_neighbors must be a whole number from 1, not {k!r}")
        if radius is not None and not isinstance(radius, numbers.Real):
            raise InvalidInputError(f"radius must be a number, not {radius!r}")

    def _k(self) -> int | None:
        if self.n_neighbors is None and self.radius is not None:
            return None
        k = (self.n_neighbors or _DEFAULT_NEIGHBORS) + (self.mode == "distance")
        if k > self.n_samples_fit_ and self.radius is None:
            raise InvalidInputError(
                f"each sample needs {k} neighbours, but n_samples_fit = {self.n_samples_fit_}"
            )
        return k

    def _validated(self, X: Any, is_matrix: bool, *, reset: bool) -> Any:
        if not is_matrix:
            return X
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", dtype=[np.float64, np.float32]
        )

    def _store(self, db: Database, objects: Any) -> Collection:
        with db.transaction():
            for earlier in db.collections():
                if _FIT_NAME.fullmatch(earlier.name):
                    db.drop_collection(earlier.name)
            metric = _space_for(*self._form).metric
            dtype = self._dtype if metric in _VECTOR_METRICS else None
            samples = db.collection(self._name, metric, dtype=dtype, key_type=int)
            samples.add(objects)
        return samples

    def _collection(self) -> Collection:
        if self._samples is None:
            assert self._file is not None
            db = open(self._file, read_only=True)
            if db._stored(self._name) is None:
                raise NotFoundError(self._name)
            self._samples = db.collection(self._name, _space_for(*self._form).metric, key_type=int)
        return self._samples


def _is_matrix(X: Any, metric: Metric) -> bool:
    """Whether the samples are the rows of a numeric matrix, and not strings, sets or hashes."""
    if not (isinstance(metric, str) or takes_arrays(metric)) or metric in _TEXT_METRICS:
        return False
    if metric in _VECTOR_METRICS or metric == "haversine" or sparse.issparse(X):
        return True
    try:
        array = np.asarray(X)
    except ValueError:
        return False
    return array.ndim == 2 and array.dtype.kind in "biuf"
