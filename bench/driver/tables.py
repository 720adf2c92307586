"""The tables and the picture that the manual shows."""

from collections.abc import Iterable
from pathlib import Path

from .mixed import PREFIX as MIXED
from .mixed import STATISTICS
from .report import Row

# Each kind of work, and the row that stands for it. Of several such rows the worst for us counts.
HEADLINES = {
    "Sentence embeddings, 10 nearest": "10-NN, one by one: minilm",
    "Sentence embeddings, a batch": "10-NN, a batch of 1,000: minilm",
    "Sentence embeddings, 1,000 nearest in a batch": "1000-NN, a batch of 500: minilm",
    "Sentence embeddings, a filter that passes 10%": "10-NN, a filter that passes 10%: minilm",
    "Sentence embeddings, a filter that passes 0.1%": "10-NN, a filter that passes 0.1%: minilm",
    "Word vectors, 10 nearest": "10-NN, one by one: glove",
    "Images, 10 nearest": "10-NN, one by one: fashion",
    "Noise in 256 dimensions, 10 nearest": "10-NN, one by one: uniform-256",
    "Points in 10 dimensions, 10 nearest": "10-NN, one by one: uniform-10",
    "Points in 3 dimensions, a batch": "10-NN, a batch of 10,000: 1M x 3",
    "Points in 3 dimensions, a self-join": "self-join of 300,000 points in 3-d",
    "Places, 10 nearest": "10-NN, one by one: places",
    "Words within 1 edit": "662,000 words, r = 1",
    "Words within 2 edits": "662,000 words, r = 2",
    "Words, a self-join": "self-join of 662,000 words, r = 1",
    "DNA barcodes within 1 edit": "700,000 DNA 16-mers, r = 1",
    "DNA barcodes, a self-join": "self-join of 50,000 DNA 16-mers, r = 1",
    "Proteins within 10 edits": "20,000 random proteins, r = 10",
    "TF-IDF documents, top 10": "TF-IDF of the glosses' words, top 10",
    "Shingled documents, top 10": "Jaccard of 14,000 shingled documents, top 10",
    "64-bit hashes within 3 bits": "1M hashes of 64 bits, r = 3",
    "256-bit hashes within 31 bits": "1M hashes of 256 bits, r = 31",
    "1,024-bit strings, 10 nearest": "10-NN, one by one: 1,024-bit strings",
    "Molecules, top 10": "molecules, top 10",
    "Loading word vectors": "bulk load: glove",
    "A durable commit of one vector": "one-record commit: glove",
}
SCAN = "our scan"


def _figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}"


def _times(row: Row) -> list[str]:
    return [f"{_figure(number)} {row.unit}" for number in (row.ours, row.theirs)]


def _table(titles: list[str], alignment: str, rows: Iterable[list[str]]) -> str:
    """`alignment` has an `l` or an `r` for each column."""
    rule = "".join("|--:" if side == "r" else "|---" for side in alignment) + "|"
    header, *body = (f"| {' | '.join(cells)} |" for cells in (titles, *rows))
    return "\n".join([header, rule, *body])


def _against_strongest_peer(rows: list[Row]) -> dict[str, Row]:
    rivals = {
        kind: [row for row in rows if row.work == work and row.kind == "at-least"]
        for kind, work in HEADLINES.items()
    }
    return {kind: min(its, key=lambda row: row.ratio) for kind, its in rivals.items() if its}


def headlines(rows: list[Row]) -> str:
    return _table(
        ["Work", "Strongest peer", "metricdb", "Peer", "Times faster"],
        "llrrr",
        (
            [kind, row.against, *_times(row), _figure(row.ratio)]
            for kind, row in _against_strongest_peer(rows).items()
        ),
    )


def _with_ratios(rows: Iterable[Row], ratio: str) -> str:
    cells = ([row.work, row.against, *_times(row), _figure(row.ratio)] for row in rows)
    return _table(["Work", "Against", "metricdb", "Other", ratio], "llrrr", cells)


def _against_scan(rows: Iterable[Row]) -> str:
    """A line for each collection, and a column for each kind of query."""
    lines: dict[str, dict[str, str]] = {}
    for row in rows:
        collection, _, query = row.work.rpartition(": ")
        lines.setdefault(collection, {})[query] = f"{row.ratio:.2g}"
    queries = list(next(iter(lines.values()), {}))
    cells = ([collection, *ratios.values()] for collection, ratios in lines.items())
    return _table(["Collection", *queries], "l" + "r" * len(queries), cells)


def _under_change(rows: Iterable[Row]) -> str:
    """A line for each step of the mixed workload, with our times and then the peer's."""
    lines: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        step = row.work.removeprefix(MIXED).rpartition(": ")[0]
        lines.setdefault((step, row.against), []).append(row)
    cells = (
        [step, *(_figure(row.ours) for row in its), peer, *(_figure(row.theirs) for row in its)]
        for (step, peer), its in lines.items()
    )
    return _table(["Milliseconds", *STATISTICS, "Peer", *STATISTICS], "lrrrlrrr", cells)


def every_row(rows: list[Row]) -> str:
    others = [row for row in rows if row.against != SCAN and not row.work.startswith(MIXED)]
    tables = [
        _with_ratios((row for row in others if row.kind == "at-least"), "Times faster"),
        _with_ratios((row for row in others if row.kind != "at-least"), "Ratio"),
        _under_change(row for row in rows if row.work.startswith(MIXED)),
        _against_scan(row for row in rows if row.against == SCAN),
    ]
    return "\n\n".join(tables)


def plot(rows: list[Row], path: Path) -> None:
    import matplotlib

    matplotlib.use("svg")
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "metricdb", "font.size": 9})
    from matplotlib import pyplot

    chosen = dict(reversed(_against_strongest_peer(rows).items()))
    ratios = [row.ratio for row in chosen.values()]
    figure, axes = pyplot.subplots(figsize=(9, 0.25 * len(chosen) + 0.8), layout="constrained")
    colours = ["#c0504d" if ratio < 1 else "#4f81bd" for ratio in ratios]
    axes.barh(list(chosen), [ratio - 1 for ratio in ratios], left=1, color=colours)
    for line, row in enumerate(chosen.values()):
        label = f"\N{NO-BREAK SPACE}{row.ratio:.2g}x {row.against.partition(',')[0]}"
        axes.text(max(row.ratio, 1), line, label, va="center", fontsize=8)
    axes.axvline(1, color="black", linewidth=0.6)
    axes.set(xscale="log", xlabel="times faster than the strongest peer")
    axes.set(xlim=(min(ratios) / 1.5, max(ratios) * 8), ylim=(-1, len(chosen)))
    axes.xaxis.set_major_formatter("{x:g}")
    figure.savefig(path, metadata={"Date": None, "Creator": None})
