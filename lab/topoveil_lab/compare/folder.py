"""A comparison on disk. The numbers are written before anything is drawn."""

import json
from pathlib import Path

from matplotlib.figure import Figure

from topoveil import __version__
from topoveil_lab.compare.claims import claims
from topoveil_lab.compare.experiments import Experiments
from topoveil_lab.compare.figures import tradeoff
from topoveil_lab.compare.paper_figures import FIGURES
from topoveil_lab.compare.results import ComparisonResults
from topoveil_lab.compare.rows import KEY, as_csv, remarks
from topoveil_lab.report.markup import (
    Markup,
    document,
    joined,
    png_address,
    prose,
    row,
    section,
    shell_line,
    table,
    tag,
)
from topoveil_lab.results.run_folder import write_whole, writing_in

FILES = (
    "compare.csv",
    "trials.csv",
    "compare.json",
    "compare.html",
    *(f"{name}.{kind}" for name in ("tradeoff", *FIGURES) for kind in ("png", "pdf")),
)
_PAPER = (
    "These are the experiments of Yushan Li, Jiabao He, Julien M. Hendrickx and Dimos V. Dimarogonas, "
    '"Preserving Topology Privacy of Network Systems by Feedback: Conditions and Distributed Design", on a '
    "stand-in for its network. Shapes can be compared with the paper's; exact numbers cannot."
)


def write_comparison(folder: Path, comparison: ComparisonResults) -> None:
    write_whole(folder / "compare.csv", as_csv(comparison.rows))
    write_whole(folder / "trials.csv", as_csv(comparison.trials))
    write_whole(folder / "compare.json", json.dumps(comparison.summary(), indent=1, allow_nan=False) + "\n")
    curve = tradeoff(comparison.rows, len(comparison.network.edges), comparison.advice.choice)
    first, *reasons = comparison.advice.reasons
    command = comparison.run_command
    page = document(
        "topoveil: the designs compared",
        tag(
            "header",
            tag("h1", first),
            tag("ul", *(tag("li", prose(reason)) for reason in reasons)) if reasons else "",
            tag("pre", shell_line(command)) if command else "",
        ),
        section("Privacy against cost", _saved(folder, "tradeoff", curve)),
        section("The designs side by side", _table(comparison)),
        _experiments(folder, comparison.experiments) if comparison.experiments else "",
        tag("footer", f"Drawn by topoveil {__version__}. Every figure is in this folder as PNG and PDF."),
    )
    write_whole(folder / "compare.html", page)


def _table(comparison: ComparisonResults) -> Markup:
    choice = comparison.advice.choice
    return joined(
        [
            tag("p", f"{comparison.scope}." + " The recommended row is bold." * bool(choice)),
            comparison.html_table(),
            *(tag("p", remark) for remark in remarks(comparison.rows)),
            tag("dl", *(joined([tag("dt", term), tag("dd", meaning)]) for term, meaning in KEY.items())),
            *(tag("p.note", note) for note in comparison.network.notes),
        ]
    )


def _experiments(folder: Path, found: Experiments) -> Markup:
    lines = (row(c.claim, "yes" if c.holds else tag("b", "no"), c.measured) for c in claims(found))
    pictures = (_saved(folder, name, draw(found)) for name, draw in FIGURES.items())
    checks = tag("div.words", table(["the paper's claim", "comes out", "measured"], lines))
    return section("The paper's experiments", tag("p", _PAPER), checks, *pictures)


def _saved(folder: Path, name: str, figure: Figure) -> Markup:
    with writing_in(folder):
        figure.savefig(folder / f"{name}.png", dpi=130)
        figure.set_layout_engine(None)  # the PDF keeps the layout just found
        figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
        png = (folder / f"{name}.png").read_bytes()
    return tag("figure", tag("img", src=png_address(png), alt=figure.get_suptitle()))
