"""The learning-curve picture."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from ridehail_gym.support.files import atomic_path
from ridehail_train.run_folder.record import Run, Score, best_of


def draw_curve(
    path: Path, run: Run, scores: list[Score], references: Mapping[str, float], measure: str, title: str
) -> None:
    figure = Figure(figsize=(7, 4.2), dpi=130, layout="constrained")
    axes, best = figure.subplots(), best_of(scores)
    values, kept = [getattr(score, measure) for score in scores], getattr(best, measure)
    axes.plot([score.steps for score in scores], values, ".-", label=run.algorithm)
    axes.plot(best.steps, kept, "*", color="C0", markersize=13, label=f"kept: {kept:,.0f}")
    for (name, value), colour in zip(references.items(), cycle(["grey", "C1", "C3"])):
        axes.axhline(value, color=colour, linestyle="--", label=f"{name}: {value:,.0f}")
    axes.set(xlabel="Training steps", ylabel=title, xlim=0)
    axes.set_title(f"{run.algorithm} on {run.trained_on}, seed {run.seed}", parse_math=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3 if len(references) > 2 else 4, frameon=False)
    with atomic_path(path) as draft:
        figure.savefig(draft)
