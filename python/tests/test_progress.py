"""Progress bars and progress functions."""

import numpy as np
import pytest

import metricdb

ROWS = np.arange(5000.0)[:, None]


def test_every_long_call_reports_up_to_its_end(db, path, tmp_path):
    line = db.collection("line", "l1")
    few = db.collection("few", "l1")

    def in_a_transaction(progress):
        with db.transaction(progress=progress):
            few.add(ROWS[:50])

    for call in [
        lambda progress: line.add(ROWS, progress=progress),
        in_a_transaction,
        lambda progress: few.search_batch(ROWS[:50], progress=progress),
        lambda progress: few.join(1, progress=progress),
        lambda progress: few.groups(1, progress=progress),
        lambda progress: db.drop_collection("line") and db.reindex("few", progress=progress),
        lambda progress: db.check(progress=progress),
        lambda progress: db.compact(progress=progress),
        lambda progress: db.backup(tmp_path / "copy.msi", progress=progress),
        lambda progress: metricdb.salvage(tmp_path / "copy.msi", f"{path}.2", progress=progress),
    ]:
        reports = []
        call(lambda *report, reports=reports: reports.append(report))
        done = [done for done, _ in reports]
        assert done == sorted(done)
        assert reports[-1][0] == reports[-1][1] > 0


def test_a_bar_goes_to_standard_error_on_request(points, capsys):
    points.join(1)
    assert capsys.readouterr() == ("", "")
    points.add([[9, 9]], progress=True)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.split("\r")[-1].startswith(f"add [{'#' * 30}] 100%")


def test_a_function_that_raises_cancels_the_call(db):
    def cancel(done, _total):
        if done > 0:
            raise TimeoutError

    line = db.collection("line", "l1")
    with pytest.raises(TimeoutError):
        line.add(ROWS, progress=cancel)
    assert len(line) == 0
