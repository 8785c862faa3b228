"""Draw the timing study."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

_CURVES = {
    "ref.ICAR": ("ref.ICAR in R", "#D55E00", "s"),
    "kff": ("pyrefICAR, KFF prior", "#CC79A7", "^"),
    "trace-dense": ("pyrefICAR, trace prior, dense solver", "#009E73", "D"),
    "default": ("pyrefICAR, default", "#0072B2", "o"),
}
# Ferreira (2026), on a MacBook Pro with a 2.7 GHz Core i7.
_QUOTED = {
    "ref.ICAR": ("KFF prior", {100: (18.8, "18.8 s"), 2000: (28 * 3600, "28 h")}),
    "trace-dense": ("trace prior", {100: (1.0, "1 s"), 2000: (19.8, "19.8 s")}),
}
_TICKS = {
    0.01: "10 ms",
    0.1: "100 ms",
    1: "1 s",
    10: "10 s",
    60: "1 min",
    600: "10 min",
    3600: "1 h",
    36000: "10 h",
}


def draw(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(7.2, 5.2), layout="constrained")
    ax = figure.subplots()
    measured, quoted = [], []
    for method, (label, colour, marker) in _CURVES.items():
        rows = table[table["method"] == method].sort_values("n")
        if len(rows):
            measured += ax.plot(
                rows["n"],
                rows["seconds"],
                marker=marker,
                markersize=4,
                linewidth=1.4,
                color=colour,
                label=label,
            )
    for method, (label, points) in _QUOTED.items():
        colour = _CURVES[method][1]
        times = [seconds for seconds, _ in points.values()]
        quoted += ax.plot(
            list(points),
            times,
            "*",
            markersize=11,
            markerfacecolor="white",
            color=colour,
            label=label,
        )
        for n, (seconds, text) in points.items():
            ax.annotate(
                text,
                (n, seconds),
                xytext=(-8 if n == 100 else 8, 0),
                textcoords="offset points",
                ha="right" if n == 100 else "left",
                va="center",
                fontsize=8,
                color=colour,
            )
    ax.set(
        yscale="log",
        xlim=(-70, 2180),
        ylim=(0.003, 3e5),
        xlabel="Number of regions, $n$",
        ylabel="Time to weigh all 64 models",
    )
    ax.set_yticks(list(_TICKS), list(_TICKS.values()))
    ax.set_xticks([100, 500, 1000, 1500, 2000])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.grid(axis="y", color="0.92")
    ax.spines[["top", "right"]].set_visible(False)
    hardware = table["machine"].iloc[0] if len(table) else "nothing yet"
    groups: list[tuple[list[Line2D], str, Any]] = [
        (measured, f"Measured ({hardware})", "outside lower left"),
        (
            quoted,
            "Quoted by Ferreira (2026), in R\non that paper's own laptop",
            "outside lower right",
        ),
    ]
    for handles, title, place in groups:
        figure.legend(
            handles=handles,
            title=title,
            loc=place,
            frameon=False,
            fontsize=9,
            title_fontsize=9,
            alignment="left",
        )
    figure.savefig(path, dpi=200)
    figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
