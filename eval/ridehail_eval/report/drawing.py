"""What the pictures share: their style, their layout, and their way into the page."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH_IN = 11.0
INK, GREY = "#1f2933", "#8793a1"
# Told apart with any colour vision, for as long as that is possible.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6f4e9c", "#7a6a20", "#333333")
_DASHES = ("-", "--", ":", "-.")
_STYLE = {
    "text.parse_math": False,  # a user's $ is text
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "ridehail",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.hspace": 0.07,
    "legend.frameon": False,
    "grid.color": "#e6e9ed",
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), GREY),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
}


class Picture(NamedTuple):
    title: str
    caption: str
    draw: "Callable[[Figure], None] | None"  # None leaves only the words


def image_address(draw: "Callable[[Figure], None]") -> str:
    """A picture as a data address. In an `img`, an SVG can neither run scripts nor fetch anything."""
    import matplotlib.style  # takes half a second, which a run without a report is spared
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def panels(figure: "Figure", titles: Sequence[str], height_in: float, most_across: int = 4) -> list[Any]:
    """Axes with these titles, in even rows of `height_in`."""
    rows = math.ceil(len(titles) / most_across)
    columns = math.ceil(len(titles) / rows)
    figure.set_size_inches(WIDTH_IN, rows * height_in + 0.3)
    grid = figure.add_gridspec(rows, columns)
    return [
        figure.add_subplot(grid[divmod(index, columns)], title=label(title, 110 // columns))
        for index, title in enumerate(titles)
    ]


def label(text: str, width: int = 34) -> str:
    """A user's text, on at most two lines. Its middle goes first, since both ends tell paths apart."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > 2 * width:
        return f"{text[: width - 1]}…\n{text[-width:]}"
    return "\n".join(textwrap.wrap(text, width))


def line_style(index: int) -> dict[str, Any]:
    dash, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[dash % len(_DASHES)]}


def legend(figure: "Figure", handles: Sequence[Any], names: Sequence[str]) -> None:
    rows = math.ceil(len(names) / max(3, 150 // (8 + max(map(len, names)))))
    columns = math.ceil(len(names) / rows)
    figure.set_figheight(figure.get_figheight() + 0.3 * rows)
    entries = figure.legend(handles, ["name"] * len(names), loc="outside lower center", ncols=columns)
    for entry, name in zip(entries.get_texts(), names, strict=True):
        entry.set_text(label(name))  # given to `legend`, a name that starts with _ would be dropped
