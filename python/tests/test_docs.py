"""The examples in the manual and in the package's docstring run as they are written."""

import doctest
from pathlib import Path

import dask
import pytest

import metricdb

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["python.md", "fields.md", "text.md", "documents.md"])
def test_the_manual(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / page).read_text("utf-8")
    blocks = [part.split("```")[0] for part in text.split("```python\n")[1:]]
    assert len(blocks) >= 2
    with dask.config.set(scheduler="processes", num_workers=1):
        exec(compile("\n".join(blocks), page, "exec"), {"__name__": "manual"})


def test_the_package_docstring():
    results = doctest.testmod(metricdb)
    assert results.attempted > 0
    assert results.failed == 0
