"""The headline table: every rule, planner and agent on every shipped scenario."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import ridehail_train
from ridehail_agents.extra import require_train_extra
from ridehail_eval.comparing.series import gains_by_scenario
from ridehail_eval.experiments.study import Study
from ridehail_eval.experiments.sweeps import COMPILED_MATCHER, HEURISTICS, with_compiled_matcher
from ridehail_eval.policies import PolicySpec, specs_of
from ridehail_eval.policies.reading import where_they_fit
from ridehail_eval.report import Picture, gains_by, publish
from ridehail_eval.tables.results import Results
from ridehail_gym import RideHailWarning, Scenario, load_scenario
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_gym.support.options import split_options, with_options
from ridehail_train.run_folder.files import CURVE, seed_folders

SCENARIOS = ("toy", "nyc", "nyc-realistic", "chicago-realistic")
_RULES = ("fcfs", "batch", *HEURISTICS, "zeros")
_PLANNERS = ("td", "td-relocation", "mma-no-relocation", "mma", "mma-priced")
AGENTS = {  # by the name of its folder: as `ridehail train` takes it
    "ars": "ars",
    **{name: f"{name}:control=zones" for name in ("ppo", "a2c", "sac", "td3")},
    "value-net": "value-net",
}
_NEURAL = AGENTS.keys() - {"ars"}


@dataclass(frozen=True)
class HeadlineOptions:
    runs: str = "runs"  # agents are kept in runs/SCENARIO/AGENT/seed-N
    train: str = "all"  # the agents to train if they are not there: all, none, or some as in ars+ppo
    seeds: int = 3
    steps: int | None = None  # of training; None is each algorithm's own
    planners: bool = True  # whether to play MMA and TD

    def __post_init__(self) -> None:
        check_number("seeds", self.seeds, 1, whole=True)
        for agent in self.to_train:
            check_choice("agent to train (or all, or none)", agent, AGENTS)

    @property
    def folder(self) -> Path:
        return Path(self.runs).expanduser()

    @property
    def to_train(self) -> list[str]:
        return {"all": list(AGENTS), "none": []}.get(self.train, self.train.split("+"))


def run(study: Study) -> Results:
    defaults = HeadlineOptions(train="none", planners=False) if study.quick else HeadlineOptions()
    options = with_options(defaults, study.options, study.name)
    sources = dict(zip(SCENARIOS, SCENARIOS, strict=True)) if study.source is None else _named(study)
    cities = {name: load_scenario(source) for name, source in sources.items()}
    ours = {name: with_compiled_matcher(name) for name in _RULES + _PLANNERS * options.planners}
    added, left_out = where_they_fit(study.policies_besides(ours), cities)
    _train_missing(sources, options, study)
    more = {name: _agents_in(options.folder / name, city) + added[name] for name, city in cities.items()}
    caption = f"Gain over batch matching, with its 95% interval: means of {study.days}"
    caption += f", on {study.title}" * (study.source is not None)
    label = "{name}" if study.source is None else "{scenario}"
    folder, results = replace(study, policies={}).compare(
        "scenario", cities, ours, caption, label=label, more=more
    )
    notes = (*results.notes, *left_out, *[COMPILED_MATCHER] * options.planners)
    results = replace(results, overview=gains_by_scenario(results.summary), notes=notes)
    picture = Picture(
        "Gain over batch matching",
        "Each scenario has its own scale. A dark line is the 95% interval over days and training seeds.",
        partial(gains_by, results.summary, "scenario", "policy"),
    )
    return publish(folder, "Every policy on every scenario", results, [picture])


def _named(study: Study) -> dict[str, ScenarioLike]:
    """A variant or a user's city keeps its agents apart from those of any other with its name."""
    city, source = study.scenario, study.source or study.scenario
    if city.name in SCENARIOS and city.identity == load_scenario(city.name).identity:
        return {city.name: source}
    name = "".join(letter if letter.isalnum() else "-" for letter in city.name)[:40]
    return {f"{name}-{city.identity[:6]}": source}


def _unfinished(folder: Path, seeds: int) -> bool:
    started = seed_folders(folder)
    return len(started) < seeds or not all((run / CURVE).exists() for run in started)


def _train_missing(sources: Mapping[str, ScenarioLike], options: HeadlineOptions, study: Study) -> None:
    wanted = [(name, agent) for name in sources for agent in options.to_train]
    missing = [
        (name, agent) for name, agent in wanted if _unfinished(options.folder / name / agent, options.seeds)
    ]
    if any(agent in _NEURAL for _, agent in missing):
        require_train_extra()  # before hours of other work
    if missing:
        message = (
            f"Training {len(missing)} agent(s) into {options.runs} first, with {options.seeds} seed(s) "
            "of some minutes each. Write headline:train=none to skip them, or train=ars+ppo to choose."
        )
        warnings.warn(message, RideHailWarning, stacklevel=4)
    for name, agent in missing:
        folder, (algorithm, settings) = options.folder / name / agent, split_options(AGENTS[agent])
        started = seed_folders(folder)
        ridehail_train.train_seeds(
            algorithm,
            sources[name],
            out=folder,
            seeds=max(options.seeds, len(started)),
            steps=options.steps,
            options=settings,
            resume=bool(started),
            jobs=study.execution.workers.jobs,
            cluster=study.execution.workers.cluster,
            mma_line=False,
            progress=study.execution.progress or (lambda done, total: None),
        )


def _agents_in(folder: Path, city: Scenario) -> list[PolicySpec]:
    """Ours in their usual order, and then any others. A row has its folder's name, whatever its settings."""
    found = {path.name: path for path in sorted(folder.glob("*/")) if seed_folders(path)}
    names = [name for name in AGENTS | found if name in found]
    return [replace(spec, row=name) for name in names for spec in specs_of({name: found[name]}, city)]
