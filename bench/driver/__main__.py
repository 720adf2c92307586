"""The command line of `bench/run`."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from . import (
    chunks,
    custom,
    embeddings,
    fields,
    filters,
    joins,
    linking,
    lists,
    mixed,
    points,
    scores,
    sharing,
    sqlite,
    text,
    upkeep,
    vectors,
    words,
)
from .bench import Bench
from .data import Data, MissingSampleError
from .report import Row
from .tables import every_row, headlines, plot

CACHE = Path(__file__).parent.parent / ".cache"
# The groups of the Rust half, each with the data sets that it reads.
NATIVE_GROUPS = {
    "scan": "glove fashion",
    "fst": "words misspellings",
    "molecules": "molecules",
    "redb": "uniform-10 glove",
    "threads": "uniform-10 glove",
    "file": "uniform-10 glove fashion",
    "heap": "fashion",
    "scale": "uniform-10",
    "grown": "uniform-10 fashion",
    "churn": "glove",
    "recovery": "uniform-10",
    "copies": "",
    "index-against-scan": "",
}


def _native(group: str, bench: Bench) -> list[Row]:
    bench.data.prepare(*NATIVE_GROUPS[group].split())
    return bench.native(group)


GROUPS: dict[str, Callable[[Bench], Iterable[Row]]] = {
    "embeddings": embeddings.at_each_k,
    "vector-metrics": embeddings.under_other_metrics,
    "beyond-pool": embeddings.beyond_the_pool,
    "ties": embeddings.among_equal_vectors,
    "faiss": vectors.against_faiss,
    "unprunable": vectors.where_nothing_prunes,
    "sqlite-vec": sqlite.against_sqlite_vec,
    "filters": filters.against_filtered_scans,
    "fields": fields.under_change_and_in_listings,
    "trees": vectors.against_trees,
    "points": points.against_kd_trees,
    "rapidfuzz": words.against_rapidfuzz,
    "scores": scores.against_matcher,
    "score-joins": scores.joins,
    "edit-distances": scores.edit_distances,
    "symscan": lists.against_symscan,
    "long-strings": lists.on_long_strings,
    "documents": lists.on_documents,
    "keywords": text.against_keyword_engines,
    "chunks": chunks.replacing,
    "name-joins": text.against_sparse_products,
    "hashes": vectors.against_binary_flat,
    "multi-hash": lists.against_multi_hash,
    "wide-bits": points.against_binary_flat,
    "fpsim2": points.against_fpsim2,
    "joins": joins.against_symscan_and_a_tree,
    "custom": custom.against_metric_trees,
    "blocks": linking.within_blocks,
    "huge-block": linking.with_a_huge_block,
    "linking": linking.with_building,
    "list-writes": lists.cost_of_writes,
    "mixed": mixed.under_change,
    "collections": mixed.among_many_collections,
    "head-upkeep": upkeep.of_heads,
    "list-upkeep": upkeep.of_lists,
    "sparse-upkeep": upkeep.of_sparse_vectors,
    "sharing": sharing.between_processes,
    **{group: partial(_native, group) for group in NATIVE_GROUPS},
    "binding": vectors.binding_overhead,
    "kernels": vectors.by_instruction_set,
}


def _run(group: str, bench: Bench) -> list[Row]:
    """A group puts the rows that need a sample file last, so that the others always run."""
    rows, start = [], time.monotonic()
    try:
        for row in GROUPS[group](bench):
            print(f"{row.ratio:8.2f}{'!' if row.is_missed else ' '} {row.line()}", file=sys.stderr)
            rows.append(row)
    except MissingSampleError as missing:
        print(f"{group}: left out the rows that need {missing}", file=sys.stderr)
    print(f"{group}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        "bench/run", description="Benchmarks metricdb beside its peers."
    )
    parser.add_argument(
        "samples",
        nargs="?",
        type=Path,
        help="a folder of sample files; the rows that need a missing one are left out",
    )
    parser.add_argument("--only", nargs="*", choices=GROUPS, help="run just these groups again")
    parser.add_argument("--plot", type=Path, help="also draw the first table into this SVG file")
    arguments = parser.parse_args()

    data = Data(arguments.samples, CACHE / "data")
    results = {group: CACHE / f"{group}.tsv" for group in GROUPS}
    # Not the system's temporary folder, which may be in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        for group in GROUPS if arguments.only is None else arguments.only:
            lines = [row.line() for row in _run(group, Bench(data, Path(scratch)))]
            results[group].write_text("\n".join(lines), encoding="utf-8")

    texts = (path.read_text(encoding="utf-8") for path in results.values() if path.exists())
    rows = [Row.parse(line) for text in texts for line in text.splitlines()]
    print(headlines(rows), every_row(rows), sep="\n\n")
    if arguments.plot:
        plot(rows, arguments.plot)


# The processes of the sharing group import this module too.
if __name__ == "__main__":
    main()
