"""The papers' figures and tables, measured again by the lab. `stsk reproduce` runs this."""

from typing import List, Sequence

from . import basar, contest, kadir, rajashekar, sugiura
from .model import Figure

PAPERS = [module.PAPER for module in (contest, sugiura, basar, rajashekar, kadir)]
FIGURES = [figure for paper in PAPERS for figure in paper.figures]


def _names(figure: Figure) -> List[str]:
    own = [name for name in (figure.name, figure.alias) if name]
    return own + [name.partition("-")[0] for name in own]


def select(names: Sequence[str]) -> List[Figure]:
    """By their own names or their papers'; all if there are none."""
    wanted = [name.strip().lower() for name in names]
    for name in wanted:
        if not any(name in _names(figure) for figure in FIGURES):
            papers = sorted({x for figure in FIGURES for x in _names(figure) if "-" not in x})
            raise ValueError(
                f"there is no figure or paper '{name}'; use {', '.join(papers)}, or a name from"
                " --list"
            )
    return [figure for figure in FIGURES if not wanted or set(wanted) & set(_names(figure))]
