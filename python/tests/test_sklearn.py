"""`NeighborsTransformer` against scikit-learn's own."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import DBSCAN
from sklearn.manifold import TSNE
from sklearn.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import metricdb
from metricdb.sklearn import NeighborsTransformer


@pytest.fixture
def blobs(rng):
    return rng.normal(size=(60, 3)) + np.repeat([0, 10, 20], 20)[:, None]


def assert_same_graph(ours, theirs):
    assert (type(ours), ours.shape) == (type(theirs), theirs.shape)
    assert ours.indptr.tolist() == theirs.indptr.tolist()
    ours, theirs = ours.sorted_indices(), theirs.sorted_indices()
    assert ours.indices.tolist() == theirs.indices.tolist()
    np.testing.assert_allclose(ours.data, theirs.data, atol=1e-6)


@parametrize_with_checks([NeighborsTransformer(), NeighborsTransformer(radius=1.0)])
def test_the_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize(
    ("metric", "radius", "form"),
    [
        ("euclidean", 0.2, np.asarray),
        ("euclidean", 0.2, sparse.csr_array),
        ("manhattan", 0.2, np.float32),
        ("chebyshev", 0.2, np.asarray),
        ("cosine", 0.01, np.asarray),
        ("cosine", 0.01, sparse.csr_array),
        ("haversine", 0.2, np.asarray),
    ],
)
def test_the_graph_is_scikit_learns(rng, metric, radius, form, mode):
    samples, queries = form(rng.random((50, 2))), form(rng.random((9, 2)))
    for limit, theirs in [
        ({"n_neighbors": 3}, KNeighborsTransformer),
        ({"radius": radius}, RadiusNeighborsTransformer),
    ]:
        ours, theirs = (
            kind(**limit, metric=metric, mode=mode).fit(samples)
            for kind in (NeighborsTransformer, theirs)
        )
        assert_same_graph(ours.transform(samples), theirs.transform(samples))
        assert_same_graph(ours.transform(queries), theirs.transform(queries))


@pytest.mark.parametrize(("metric", "radius"), [("hamming", 3 / 11), ("jaccard", 0.5)])
def test_booleans_are_measured_as_scikit_learn_does(rng, metric, radius):
    flags = rng.random((40, 11)) < 0.5
    ours, theirs = (
        kind(radius=radius, metric=metric).fit_transform(flags)
        for kind in (NeighborsTransformer, RadiusNeighborsTransformer)
    )
    assert_same_graph(ours, theirs)


def test_float64_samples_keep_their_digits(rng):
    metres = rng.random((50, 2)) * 100 + [500_000, 5_400_000]
    ours = NeighborsTransformer().fit_transform(metres)
    assert_same_graph(ours, KNeighborsTransformer(algorithm="kd_tree").fit_transform(metres))


def test_dbscan_and_tsne_take_the_graph(blobs):
    ours = make_pipeline(NeighborsTransformer(radius=1.5), DBSCAN(1.5, metric="precomputed"))
    assert ours.fit_predict(blobs).tolist() == DBSCAN(1.5).fit_predict(blobs).tolist()

    tsne = TSNE(perplexity=5, metric="precomputed", init="random", max_iter=300, random_state=0)
    embedded = make_pipeline(NeighborsTransformer(n_neighbors=16), tsne).fit_transform(blobs)
    nearest = NeighborsTransformer(n_neighbors=1).fit_transform(embedded).indices[1::2]
    assert (nearest // 20 == np.arange(60) // 20).mean() > 0.9


@pytest.mark.parametrize(
    ("metric", "samples"),
    [
        ("levenshtein", ["grey", "gray", "mauve", "green", "mauves"]),
        ("jaccard", [{"a", "b"}, {"a", "b", "c"}, {"x"}, {"q"}, {"x"}]),
    ],
)
def test_strings_and_sets_are_clustered(metric, samples):
    radius = 1 if metric == "levenshtein" else 0.5
    graph = NeighborsTransformer(radius=radius, metric=metric)
    pipeline = make_pipeline(graph, DBSCAN(radius, min_samples=2, metric="precomputed"))
    assert pipeline.fit_predict(samples).tolist() == [0, 0, 1, -1, 1]
    assert_same_graph(
        pickle.loads(pickle.dumps(graph)).transform(samples), graph.transform(samples)
    )


def test_samples_in_a_file_pickle_as_its_path(blobs, path):
    with metricdb.open(path) as db:
        db.collection("sklearn-mine", "l2").put("a", [1])
    first = NeighborsTransformer(path=path).fit(blobs)
    pickled = pickle.dumps(first)
    assert len(pickled) < blobs.nbytes
    expected = NeighborsTransformer().fit_transform(blobs)
    assert_same_graph(pickle.loads(pickled).transform(blobs), expected)

    assert first.transform(blobs).nnz == expected.nnz
    second = clone(first).fit(blobs[:10])
    assert second.transform(blobs).shape == (60, 10)
    for replaced in [first, pickle.loads(pickled)]:
        with pytest.raises(metricdb.InvalidInputError, match="a later fit"):
            replaced.transform(blobs)
    with metricdb.open(path, read_only=True) as db:
        assert [info.records for info in db.collections()] == [10, 1]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"mode": "graph"}, "mode"),
        ({"n_neighbors": 0}, "n_neighbors"),
        ({"n_neighbors": 60}, "needs 61 neighbours"),
        ({"radius": -1}, "radius"),
        ({"metric": "mahalanobis"}, "unknown metric"),
        ({"metric": "haversine"}, "radians"),
        ({"metric": "hamming"}, "zeros and ones"),
    ],
)
def test_bad_parameters_are_named(blobs, parameters, message):
    with pytest.raises(ValueError, match=message):
        NeighborsTransformer(**parameters).fit_transform(blobs)
