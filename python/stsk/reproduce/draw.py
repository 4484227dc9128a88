"""A figure's panels as a picture."""

from typing import Any, Dict, List

import numpy as np

from .. import plots

_MOST_COLUMNS = 3
_DPI = 100


def _draw_line(axes: Any, line: Dict[str, Any], foot: float) -> None:
    colour = line["colour"]
    shaded = isinstance(colour, float)
    y = np.maximum(np.array(line["y"], float), foot)
    axes.plot(
        line["x"],
        y,
        color=plots.shade(colour) if shaded else plots.COLOURS[colour],
        linestyle=line["dashes"],
        linewidth=1.3,
        marker=("." if shaded else plots.MARKERS[colour]) if line["marked"] else "",
        markersize=4.5,
        markerfacecolor="none",
        label=line["label"] or None,
    )


def draw(panels: List[Dict[str, Any]], title: str, path: str) -> None:
    """A value under a panel's range, such as a rate of 0, is drawn just below its foot."""
    columns = min(len(panels), _MOST_COLUMNS)
    width, height = {1: (6.0, 4.2), 2: (4.8, 4.0), 3: (3.4, 3.2)}[columns]
    with plots.figure(path, columns, width, height, len(panels) // columns, _DPI) as all_axes:
        all_axes[0].figure.suptitle(title, fontsize=10)
        for axes, panel in zip(all_axes, panels):
            for line in panel["lines"]:
                _draw_line(axes, line, 0.8 * (panel["y_range"] or [0])[0])
            axes.set(xlabel=panel["x_label"], ylabel=panel["y_label"], xscale=panel["x_scale"])
            if panel["y_range"]:
                axes.set_ylim(panel["y_range"])
            axes.set_yscale(panel["y_scale"])
            if panel["y_scale"] == "log" and "rate" in panel["y_label"]:
                axes.set_ylim(top=min(axes.get_ylim()[1], 1))
            axes.set_title(panel["title"], fontsize=9)
            axes.legend()
