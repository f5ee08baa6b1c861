"""What the pictures share: their style, their layout, and their way into the page."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH_IN = 7.2  # two columns of a journal, so that the text prints at its true size
INK, GREY = "#1f2933", "#8793a1"
# Told apart with any colour vision, for as long as that is possible.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6f4e9c", "#7a6a20", "#333333")
_USUAL_COLOURS = {"mma": 0, "rebalance": 1, "mma-priced": 2, "fcfs": 3, "pretrained": 4, "batch": 8}
_PALETTE: ContextVar[dict[str, int]] = ContextVar("palette")
_DASHES = ("-", "--", ":", "-.")
_STYLE = {
    "text.parse_math": False,  # a user's $ is text
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "ridehail",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "font.size": 7,
    "axes.titlesize": 7.5,
    "lines.linewidth": 1.1,
    **dict.fromkeys(("axes.linewidth", "grid.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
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


def files_of(draw: "Callable[[Figure], None]") -> dict[str, bytes]:
    """A picture as SVG and as PDF, by their endings."""
    import matplotlib.style  # takes half a second, which a run without a report is spared
    from matplotlib.figure import Figure

    svg, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(svg, format="svg", dpi=300, metadata={"Date": None, "Creator": None})
        figure.set_layout_engine("none")  # it is laid out already, which takes most of the time
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None, "Creator": None})
    return {"svg": svg.getvalue(), "pdf": pdf.getvalue()}


def panels(figure: "Figure", titles: Sequence[str], height_in: float, most_across: int = 4) -> list[Any]:
    """Axes with these titles, in even rows of `height_in`."""
    rows = math.ceil(len(titles) / most_across)
    columns = math.ceil(len(titles) / rows)
    figure.set_size_inches(WIDTH_IN, rows * height_in + 0.25)
    grid = figure.add_gridspec(rows, columns)
    return [
        figure.add_subplot(grid[divmod(index, columns)], title=label(title, 96 // columns))
        for index, title in enumerate(titles)
    ]


def label(text: str, width: int = 34) -> str:
    """A user's text, on at most two lines. Its middle goes first, since both ends tell paths apart."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > 2 * width:
        return f"{text[: width - 1]}…\n{text[-width:]}"
    return "\n".join(textwrap.wrap(text, width))


@contextmanager
def one_palette(policies: Iterable[str]) -> Iterator[None]:
    """Inside, a name keeps its style in every figure. The usual policies have theirs in every report."""
    names = list(policies)
    token = _PALETTE.set({name: _USUAL_COLOURS[name] for name in names if name in _USUAL_COLOURS})
    try:
        for name in names:
            line_style(name)
        yield
    finally:
        _PALETTE.reset(token)


def line_style(name: str) -> dict[str, Any]:
    taken = _PALETTE.get()
    index = taken.setdefault(name, min(set(range(len(taken) + 1)) - set(taken.values())))
    dash, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[dash % len(_DASHES)]}


def missing_from_font(svg: bytes) -> set[str]:
    """The letters of a picture that its PDF shows as boxes."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont("DejaVu Sans"))
    return {each for each in set(svg.decode()) if not (each.isascii() or font.get_char_index(ord(each)))}


def write(axes: Any, place: Any, text: str, *, on_dark: bool = False) -> None:
    axes.text(*place, text, ha="center", va="center", fontsize=6, color="white" if on_dark else INK)


def legend(figure: "Figure", handles: Sequence[Any], names: Sequence[str]) -> None:
    rows = math.ceil(len(names) / max(3, 130 // (8 + max(map(len, names)))))
    columns = math.ceil(len(names) / rows)
    figure.set_figheight(figure.get_figheight() + 0.22 * rows)
    entries = figure.legend(handles, ["name"] * len(names), loc="outside lower center", ncols=columns)
    for entry, name in zip(entries.get_texts(), names, strict=True):
        entry.set_text(label(name))  # given to `legend`, a name that starts with _ would be dropped
