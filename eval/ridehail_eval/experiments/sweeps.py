"""The experiments that compare a list of policies. Each is one `Sweep`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import polars as pl

from ridehail_eval.comparing.paired_days import Comparison
from ridehail_eval.experiments import paper
from ridehail_eval.experiments.study import Study
from ridehail_eval.policies import specs_of
from ridehail_eval.report import Picture, comparison_pictures, curves, publish
from ridehail_eval.tables.results import Column, Results
from ridehail_gym import load_scenario
from ridehail_gym.support.options import check_option_names

COMPILED_MATCHER = "MMA uses the compiled matcher here. It solves the same problem as SciPy's."
_PAPER_COLUMNS = {
    "paper_completed": Column("Paper:\ncompleted", "{:,}"),
    "paper_gain_pct": Column("Paper:\ngain", "{:+.2f}%"),
    "paper_pickup_km": Column("Paper:\npick-up km", "{:.4f}"),
    "paper_relocations": Column("Paper:\nrelocations", "{:,}"),
}


class Dial(NamedTuple):
    """An option of `mma`, turned while the others keep their defaults."""

    option: str
    title: str
    default: float
    values: Sequence[float]
    quick_values: Sequence[float]

    def policies(self, quick: bool) -> dict[str, float]:
        return {
            "mma" if value == self.default else f"mma:{self.option}={value:g}": float(value)
            for value in (self.quick_values if quick else self.values)
        }

    def picture(self, results: Results, quick: bool) -> Picture:
        values = self.policies(quick)
        rows = results.summary.filter(pl.col("policy").is_in(values)).with_columns(
            pl.col("policy").replace_strict(values, return_dtype=pl.Float64).alias(self.title)
        )
        panels = {
            "Gain over batch (%)": {"Here": "gain_pct", "Paper": "paper_gain_pct"},
            "Relocations a day": {"Here": "relocations", "Paper": "paper_relocations"},
            "Pick-up distance (km)": {"Here": "pickup_km", "Paper": "paper_pickup_km"},
        }
        caption = f"MMA as {self.option} varies and its other options keep their defaults."
        return Picture(self.title, caption, partial(curves, rows, self.title, panels))


@dataclass(frozen=True, eq=False)
class Sweep:
    title: str
    policies: Sequence[str]
    slow_policies: Sequence[str] = ()  # left out by --quick
    dials: Sequence[Dial] = ()
    city_figures: pl.DataFrame | None = None
    toy_figures: pl.DataFrame | None = None
    events: bool = False

    def run(self, study: Study) -> Results:
        check_option_names(study.options, (), study.name)
        scenario = study.scenario
        if self.events and not scenario.events:
            scenario = load_scenario(scenario, events="peaks")
        names = [*self.policies, *(name for dial in self.dials for name in dial.policies(study.quick))]
        names += [] if study.quick else self.slow_policies
        policies = {name: with_compiled_matcher(name) for name in names}
        added = study.policies_besides(policies)
        comparison = Comparison(
            specs_of(policies | added, scenario),
            scenario,
            study.days,
            objective=study.objective,
            label=study.label,
        )
        folder = comparison.open_folder(study.name, study.execution)
        results = self._beside_the_paper(comparison.run(study.execution, folder), study)
        pictures = [dial.picture(results, study.quick) for dial in self.dials]
        return publish(folder, self.title, results, pictures or comparison_pictures(results))

    def _beside_the_paper(self, results: Results, study: Study) -> Results:
        notes = [*results.notes, COMPILED_MATCHER]
        if study.on_the_toy and self.toy_figures is not None:
            figures, note = self.toy_figures, "The paper's figures are for this same toy network."
        elif self.city_figures is not None:
            figures, note = self.city_figures, study.stand_in
        else:
            return replace(results, notes=tuple(notes))
        if results.summary["objective"][0] != "completed":  # as the paper's gains are
            figures = figures.drop("paper_gain_pct")
        summary, columns = paper.beside(results.summary, figures), {**results.columns, **_PAPER_COLUMNS}
        return replace(results, summary=summary, columns=columns, notes=(*notes, note))


def with_compiled_matcher(policy: str) -> str:
    if policy.partition(":")[0] not in ("mma", "mma-no-relocation"):
        return policy
    return f"{policy}{',' if ':' in policy else ':'}matcher=compiled"


_COMPARED = ("fcfs", "batch", "td", "td-relocation", "mma-no-relocation", "mma")
HEURISTICS = ("nearest", "shuffle", "greedy", "rebalance")

BENCHMARK = Sweep(
    "All policies (§6.1.2 and §6.2.1)",
    (*_COMPARED[:2], *HEURISTICS, *_COMPARED[2:]),
    slow_policies=("mma:beta=0.2", "mma-priced", "random"),
    city_figures=paper.CHENGDU,
    toy_figures=paper.TOY,
)
NOISE = Sweep(
    "Inaccurate forecasts (§6.2.3)",
    ["batch"],
    slow_policies=["mma:forecast=clairvoyant"],
    dials=[Dial("forecast_noise", "Largest error of a forecast", 0, (0, 0.1, 0.2, 0.3, 0.4, 0.5), (0, 0.5))],
    city_figures=paper.NOISE,
)
EVENTS = Sweep(
    "Irregular events (§6.2.4)",
    _COMPARED,
    slow_policies=("mma:beta=0.2", "mma:forecast=lasso", "mma-priced"),
    city_figures=paper.EVENTS,
    events=True,
)
SENSITIVITY = Sweep(
    "Sensitivity to α and β (Appendix D.1.2)",
    ["batch"],
    dials=[
        Dial("alpha", "α, the cost of a relocation", 0.5, (0.1, 0.3, 0.5, 1, 2), (0.5, 2)),
        Dial("beta", "β, the cost of imbalance", 0, (0, 0.2, 0.5), (0, 0.2)),
    ],
    city_figures=paper.CHENGDU,
    toy_figures=paper.TOY,
)
