"""A table as text: for the screen, for Markdown and for LaTeX."""

import math
import re
from collections.abc import Mapping, Sequence
from string import Formatter
from typing import Any, NamedTuple

_MATHS = {
    "αβγδεζηθικλμνξπρστυφχψω": "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi "
    "rho sigma tau upsilon phi chi psi omega",
    "ΓΔΘΛΞΠΣΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
    "±×≥≤≠≈→←∞·": "pm times geq leq neq approx to gets infty cdot",
}
# Its default fonts have most of the Latin letters, and common punctuation.
_BEYOND_PDFLATEX = r"[^\0-\u017e\u2013\u2018\u2019—“”…€]|[«»ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]"
_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "`": r"\textasciigrave{}",
    }
    | {
        sign: f"$\\{name}$"
        for signs, names in _MATHS.items()
        for sign, name in zip(signs, names.split(), strict=True)
    }
    | {"²": "$^2$", "³": "$^3$", "\N{MINUS SIGN}": "$-$", "\N{MICRO SIGN}": r"$\mu$"}
)


class _Figures(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return "n/a"
        if spec == "auto":  # for a measure of unknown size: four digits, or all that precede the point
            spec = f",.{max(0, 3 - math.floor(math.log10(abs(value) or 1000)))}f"
        if isinstance(value, float) and spec.endswith("f"):
            spec = re.sub(r"^\+?", r"\g<0>z", spec)  # what rounds to zero has no minus sign
        return format(value, spec)


formatted = _Figures().format  # as `str.format`, but never -0.0, inf or nan


class TextTable(NamedTuple):
    """Cells as they are shown. A heading may have two lines."""

    headings: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        """Cells are never cut or folded, so the table reads the same in a narrow terminal or a file."""
        tops, _, bottoms = zip(*(heading.rpartition("\n") for heading in self.headings), strict=True)
        lines = [tops, bottoms, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.ljust] * self.names + [str.rjust] * (len(widths) - self.names)
        return "\n".join(
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True)).rstrip()
            for line in lines
        )

    @property
    def names(self) -> int:
        """How many columns, from the left, name a row."""
        return self.headings.index("Policy") + 1 if "Policy" in self.headings[:3] else 1

    def markdown(self) -> str:
        rule = [":--"] * self.names + ["--:"] * (len(self.headings) - self.names)
        headings, *rows = ([_in_markdown(cell) for cell in row] for row in (self.headings, *self.rows))
        return "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))

    def latex(self) -> str:
        """A `tabular`, with the rules of booktabs."""
        tops, _, bottoms = zip(*(heading.rpartition("\n") for heading in self.headings), strict=True)
        top, bottom, *rows = (" & ".join(map(_in_latex, row)) + r" \\" for row in (tops, bottoms, *self.rows))
        columns = "l" * self.names + "r" * (len(self.headings) - self.names)
        lines = [r"\toprule", *[top] * any(tops), bottom, r"\midrule", *rows, r"\bottomrule"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])


def markdown_page(caption: str, tables: Sequence[TextTable], notes: Sequence[str]) -> str:
    caption, *notes = (
        re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", _in_markdown(text)) for text in (caption, *notes)
    )
    return "\n\n".join([caption, *(table.markdown() for table in tables), *notes]) + "\n"


def latex_page(tables: Mapping[str, TextTable], notes: Sequence[str]) -> str:
    """A float for each caption and its table, for `\\input`. A wide one is shrunk to the line."""
    floats = [
        "\n".join(
            [
                r"\begin{table}\centering\small",
                rf"\caption{{{_in_latex(caption)}}}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                table.latex() + "}",
                r"\end{table}",
            ]
        )
        for caption, table in tables.items()
    ]
    comments = [f"% {_one_line(note)}" for note in (r"Needs \usepackage{booktabs,graphicx}.", *notes)]
    return "\n".join([*comments, *floats]) + "\n"


def missing_from_latex(page: str) -> set[str]:
    """The letters that pdfLaTeX cannot be counted on to set."""
    return set(re.findall(_BEYOND_PDFLATEX, re.sub(r"(?m)^%.*", "", page)))


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _in_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", _one_line(text))


def _in_latex(text: str) -> str:
    text = _one_line(text).translate(_LATEX).replace("--", "-{}-")
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", text)
