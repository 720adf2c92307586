"""The command line of `bench/run`."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from . import filters, sqlite, vectors, words
from .bench import Bench
from .data import Data
from .report import Row, plot, tables

CACHE = Path(__file__).parent.parent / ".cache"
NATIVE_GROUPS = "scan fst molecules redb threads file heap scale grown churn recovery copies"
GROUPS: dict[str, Callable[[Bench], Iterable[Row]]] = {
    "faiss": vectors.against_faiss,
    "unprunable": vectors.where_nothing_prunes,
    "sqlite-vec": sqlite.against_sqlite_vec,
    "filters": filters.against_filtered_scans,
    "trees": vectors.against_trees,
    "rapidfuzz": words.against_rapidfuzz,
    "hashes": vectors.against_binary_flat,
    **{group: partial(Bench.native, group=group) for group in NATIVE_GROUPS.split()},
    "binding": vectors.binding_overhead,
    "kernels": vectors.by_instruction_set,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        "bench/run", description="Benchmarks metricdb beside its peers."
    )
    parser.add_argument(
        "samples",
        type=Path,
        help="a folder with sisap-english.txt, misspellings.txt and molecules-morgan2048.npy",
    )
    parser.add_argument("--only", nargs="*", choices=GROUPS, help="run just these groups again")
    parser.add_argument("--plot", type=Path, help="also draw the ratios into this SVG file")
    arguments = parser.parse_args()

    data = Data(arguments.samples, CACHE / "data")
    data.prepare_all()
    results = {group: CACHE / f"{group}.tsv" for group in GROUPS}
    # Not the system's temporary folder, which may be in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        for group in GROUPS if arguments.only is None else arguments.only:
            lines = []
            for row in GROUPS[group](Bench(data, Path(scratch))):
                print(f"{row.ratio:8.2f}  {row.line()}", file=sys.stderr)
                lines.append(row.line())
            results[group].write_text("\n".join(lines), encoding="utf-8")

    texts = (path.read_text(encoding="utf-8") for path in results.values() if path.exists())
    rows = [Row.parse(line) for text in texts for line in text.splitlines()]
    print(tables(rows))
    if arguments.plot:
        plot(rows, arguments.plot)


main()
