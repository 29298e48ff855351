"""The look of every figure, and saving one."""

from __future__ import annotations

import math
import re
import warnings
from itertools import cycle, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.atomic import replacing
from sweep.report.tables import encodable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The palette of Okabe and Ito. Each line also has its own marker and dashes, for print in grey.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
MARKERS = "os^DvPX*"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (3, 3)), (0, (1, 3)))


def styles(count: int) -> list[dict[str, Any]]:
    looks = islice(cycle(zip(COLORS, MARKERS, DASHES, strict=True)), count)
    return [{"color": c, "marker": m, "linestyle": d, "markersize": 4} for c, m, d in looks]


def plain(text: object) -> str:
    """A label that matplotlib shows as it is: no mathematics, no hiding after an underscore."""
    line = re.sub(r"[\x00-\x1f]", " ", encodable(str(text)))
    line = line if len(line) <= 60 else f"{line[:28]}…{line[-28:]}"
    line = line.replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line


def new_figure(panels: int = 1, share: bool = True) -> tuple[Figure, list[Axes]]:
    from matplotlib.figure import Figure  # slow to load, and only drawing needs it

    columns = panels if panels <= 3 else min(math.ceil(math.sqrt(panels)), 5)
    rows = math.ceil(panels / columns)
    size = (5.6, 3.8) if panels == 1 else (3.0 * columns + 0.6, 2.4 * rows + 0.8)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, sharex=share, sharey=share, squeeze=False).ravel()
    for position, axes in enumerate(grid):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        if position >= panels:
            axes.set_visible(False)
            grid[position - columns].tick_params(labelbottom=True)
    return figure, list(grid[:panels])


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Writes stem.png and stem.pdf, the latter with embedded TrueType as publishers ask."""
    import matplotlib

    written = [stem.with_name(stem.name + suffix) for suffix in (".png", ".pdf")]
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for path in written:
            with replacing(path) as temporary, temporary.open("wb") as file:
                undated = {"CreationDate": None} if path.suffix == ".pdf" else None
                figure.savefig(file, format=path.suffix.lstrip("."), dpi=150, metadata=undated)
            figure.set_layout_engine("none")  # laid out once is enough
    return written


def log_axis(axis: Any) -> None:
    """Ticks in plain numbers, at 1, 2 and 5 where there is room."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=8)
        )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())
