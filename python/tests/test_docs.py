"""The examples in the manual and in the package's docstring run as they are written."""

import doctest
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, get_task_stream

import metricdb

DOCS = Path(__file__).parents[2] / "docs"


def run_examples(page):
    text = (DOCS / page).read_text("utf-8")
    blocks = [part.split("```")[0] for part in text.split("```python\n")[1:]]
    assert len(blocks) >= 2
    exec(compile("\n".join(blocks), page, "exec"), {"__name__": "manual"})


@pytest.mark.parametrize("page", ["fields.md", "text.md", "documents.md"])
def test_a_page_of_the_manual(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


def test_the_python_guide_with_its_dask_recipe_on_a_cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    workers = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **workers) as cluster,
        Client(cluster),
        get_task_stream() as stream,
    ):
        run_examples("python.md")
    stores = [task for task in stream.data if str(task["key"]).startswith("store")]
    assert len(stores) == 4


def test_the_package_docstring():
    results = doctest.testmod(metricdb)
    assert results.attempted > 0
    assert results.failed == 0
