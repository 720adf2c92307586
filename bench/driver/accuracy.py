"""How often each score finds the right record: `python -m driver.accuracy FOLDER`.

The folder holds the sets Abt-Buy, Amazon-Google and DBLP-ACM of the Database Group Leipzig.
"""

import csv
import sys
from pathlib import Path

import numpy as np

import metricdb

# The queries' file and column, those of the records, and the file of true pairs.
SETS = {
    "Abt-Buy": ("Abt", "name", "Buy", "name", "abt_buy"),
    "Amazon-Google": ("Amazon", "title", "GoogleProducts", "name", "Amzon_GoogleProducts"),
    "DBLP-ACM": ("DBLP2", "title", "ACM", "title", "DBLP-ACM"),
}
SCORES = [
    ("levenshtein", None),
    ("levenshtein", "fold"),
    ("damerau", "fold"),
    ("levenshtein-ratio", "fold"),
    ("jaro-winkler", "fold"),
    ("ratio", "fold"),
    ("ratio", "fold,sort-words"),
    *(
        (metric, analyzer)
        for analyzer in ("fold,words", "fold,grams=3")
        for metric in ("jaccard", "sparse-angular", "bm25")
    ),
]


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="latin-1", newline="") as file:
        return list(csv.DictReader(file))


def _measure(folder: Path, files: tuple[str, ...], metric: str, analyzer: str | None) -> str:
    """The share of right first hits, and the best F1 of the first hits over all thresholds."""
    true_pairs = {tuple(row.values()) for row in _rows(folder / f"{files[4]}_perfectMapping.csv")}
    with metricdb.in_memory() as db:
        left, right = (db.collection(name, metric, analyzer=analyzer) for name in files[0:4:2])
        for collection, column in (left, files[1]), (right, files[3]):
            rows = _rows(folder / f"{collection.name}.csv")
            collection.add([row[column] for row in rows], keys=[row["id"] for row in rows])
        pairs = left.join(other=right, k=1)
    scores = getattr(pairs, "similarity", -pairs.distance)
    is_right = np.array([pair in true_pairs for pair in zip(pairs.left, pairs.right, strict=True)])
    matchable = len({key for key, _ in true_pairs})
    f1, threshold = max(
        (2 * is_right[scores >= least].sum() / ((scores >= least).sum() + matchable), least)
        for least in np.unique(scores)
    )
    shown = f"{threshold:.2f}" if hasattr(pairs, "similarity") else f"r = {abs(threshold):.0f}"
    return f"{100 * is_right.sum() / matchable:.0f}; {100 * f1:.0f} at {shown}"


def main() -> None:
    print("| Metric | Analyzer |", " | ".join(SETS), "|\n|---|---|--:|--:|--:|")
    for metric, analyzer in SCORES:
        cells = [_measure(Path(sys.argv[1]), files, metric, analyzer) for files in SETS.values()]
        print(
            f"| `{metric}` |", f"`{analyzer}`" if analyzer else "none", "|", " | ".join(cells), "|"
        )


if __name__ == "__main__":
    main()
