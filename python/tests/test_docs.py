"""The examples in the manual and in the package's docstring run as they are written."""

import doctest
from pathlib import Path

import dask

import metricdb

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [part.split("```")[0] for part in MANUAL.read_text("utf-8").split("```python\n")[1:]]
    assert len(blocks) >= 4
    with dask.config.set(scheduler="processes", num_workers=1):
        exec(compile("\n".join(blocks), MANUAL.name, "exec"), {"__name__": "manual"})


def test_the_package_docstring():
    results = doctest.testmod(metricdb)
    assert results.attempted > 0
    assert results.failed == 0
