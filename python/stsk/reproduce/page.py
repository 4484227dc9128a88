"""The page of printed against measured values, in Markdown."""

import textwrap
from typing import Any, Dict, Iterable, List, Sequence

from . import FIGURES, PAPERS
from .curves import DECODED_BER
from .measure import EFFORTS
from .model import Figure, Paper

Results = Dict[str, Dict[str, Any]]

VERDICTS = {True: "agrees", False: "**differs**", None: ""}

_USE = """\
```sh
./run reproduce --list                       # the names
./run reproduce                              # everything at quick effort, into results/
./run reproduce basar kadir-fig23 --effort full --out results
./run reproduce basar-fig5 --plot fig5.pdf
```"""
_FOLDER = (
    "The folder gets this page, the plots, and `results.json`, which lists the `figures` with their"
    " `rows` and `panels` as `--json` does. Each point is added to `journal.jsonl` when it is done,"
    " so a stopped run resumes, and the page holds the figures of all runs into that folder. Both"
    " files have `version` 1. A quick run does not replace a full figure. `--seed` fixes the"
    " results, whatever the `--workers`."
)
_METHOD = [
    (
        "Printed values come from the papers' text and tables alone: the copies used have no plots,"
        " so no curve could be compared point by point. Claims in words are paraphrased."
    ),
    (
        'A value in dB agrees within 0.3 dB, or 0.5 dB where the paper says "about" or calls a gap'
        " small. A table's entry agrees within 0.5%."
    ),
    (
        "A simulated gap has a statistical error of about 0.1 dB at full effort, and more at"
        " quick effort, so a verdict near its limit can change with the seed."
    ),
    (
        "Fading is flat Rayleigh, new for each block and known to the receiver, unless a figure"
        " says otherwise. Where a simulation stops short of 1e-5, the value is taken from the"
        " union bound, and marked so."
    ),
    (
        "A cliff is the least SNR, in steps of 0.1 dB, at which the BER of a point's few frames"
        f" is under {DECODED_BER:g}."
        " A curve that runs off the foot of its plot had no errors there."
    ),
]


def picture(name: str) -> str:
    return f"pictures/results/{name}.png"


def _paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(
        text,
        100,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Without its empty columns."""
    columns = [column for column in zip(titles, *rows) if any(column[1:])]
    head, *body = ("| " + " | ".join(row) + " |" for row in zip(*columns))
    return "\n".join([head, "|---" * len(columns) + "|", *body])


def _number(name: str) -> str:
    """basar-fig5 is Fig. 5."""
    part = name.partition("-")[2]
    if part.startswith("table"):
        return f"Table {'I' * int(part[5:])}"
    return f"Fig. {part[3:]}" if part.startswith("fig") else ""


def heading(figure: Figure) -> str:
    return ": ".join(filter(None, (_number(figure.name), figure.title)))


def _figure(figure: Figure, result: Dict[str, Any]) -> List[str]:
    also = f" It is {_number(figure.alias)} of the short form." if figure.alias else ""
    made = f"`{figure.name}`, {result['effort']} effort, seed {result['seed']}.{also}"
    rows = [
        [r["quantity"], r["printed"], r["measured"], r["method"], VERDICTS[r["agrees"]]]
        for r in result["rows"]
    ]
    return [
        f"### {heading(figure)}",
        _paragraph(f"{made} {figure.settings}"),
        *([_paragraph(result["conclusion"])] if result.get("conclusion") else []),
        _table(["Quantity", "Printed", "Measured", "Method", "Verdict"], rows),
        *([f"![{figure.title}]({picture(figure.name)})"] if result["panels"] else []),
    ]


def _paper(paper: Paper, results: Results) -> List[str]:
    done = [figure for figure in paper.figures if figure.name in results]
    parts = [part for figure in done for part in _figure(figure, results[figure.name])]
    return [f"## {paper.title}", _paragraph(paper.credit), *parts] if done else []


def _summary(results: Results) -> List[str]:
    rows = [(name, row) for name, result in results.items() for row in result["rows"]]
    compared = [row["agrees"] for _, row in rows if row["agrees"] is not None]
    differing = dict.fromkeys(name for name, row in rows if row["agrees"] is False)
    text = (
        "`stsk reproduce` wrote this page. It measures the results of the five"
        f" papers behind gr-stsk again, with the lab. Of {len(compared)} printed values and claims,"
        f" {sum(compared)} agree."
    )
    if differing:
        text += " The others are in " + ", ".join(f"`{name}`" for name in differing) + "."
    missing = len(FIGURES) - len(results)
    if missing:
        text += f" {missing} of the {len(FIGURES)} figures and tables have not been run here."
    return ["# Results", _paragraph(text), _USE, _paragraph(_FOLDER)]


def _method() -> List[str]:
    titles = [
        "`--effort`",
        "Lowest error rate",
        "Bit errors a point",
        "Turbo frames a point",
        "Capacity's standard error",
        "Searches",
    ]
    efforts = [
        [
            f"`{e.name}`",
            f"{e.floor:.0e}".replace("e-0", "e-"),
            f"{e.errors:,} or more",
            f"{e.frames} of {e.frame_bits:,} coded bits",
            f"{e.precision:g} bit/use",
            f"{e.share:.0%} of the stated size",
        ]
        for e in EFFORTS.values()
    ]
    points = "\n".join(_paragraph(text, "- ") for text in _METHOD)
    return ["## Method", points, _table(titles, efforts)]


def markdown(results: Results) -> str:
    left_out = [[paper.title, *entry] for paper in PAPERS for entry in paper.left_out]
    parts = [
        *_summary(results),
        *_method(),
        *(part for paper in PAPERS for part in _paper(paper, results)),
        "## What is not redrawn",
        _table(["Paper", "Part", "Why"], left_out),
    ]
    return "\n\n".join(parts) + "\n"
