"""How much of each policy's gain is left when one rule of the world changes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from ridehail_eval.experiments.study import Study
from ridehail_eval.experiments.sweeps import COMPILED_MATCHER, HEURISTICS, with_compiled_matcher
from ridehail_eval.policies import specs_of
from ridehail_eval.report import Picture, gains_by, publish
from ridehail_eval.tables.results import Results
from ridehail_eval.tables.text import TextTable, formatted
from ridehail_gym import RideHailError, Scenario, load_scenario
from ridehail_gym.scenario.clock import time_of_day
from ridehail_gym.scenario.rules import REALISTIC_RIDER_PATIENCE_S
from ridehail_gym.support.options import parse_options, with_options
from ridehail_train.cache import cached

AS_GIVEN = "as given"
# The older worlds' values of each rule. Those that the scenario has already are left out.
_CHANGES = (
    *(f"drivers_leave={rule}" for rule in ("idle", "after-relocation", "idle-since-trip", "shift-end")),
    *("matching=zone", "matching=city", "travel=straight", "travel=network"),
    *("rider_patience_s=paper", f"rider_patience_s={REALISTIC_RIDER_PATIENCE_S:g}"),
    *("cancellation=false", "cancellation=true", "objective=completed", "objective=profit"),
    *("surprise=0", "cruising=false", "compliance=1", "declining=false", "en_route=false", "delays=false"),
    *("rules=paper", "rules=realistic"),
)
_POLICIES = (*HEURISTICS, "td-relocation", "mma", "mma-priced")
_QUICK_POLICIES = ("shuffle", "greedy", "rebalance")
_SAME_SERVICE = 0.01  # the change in batch matching's rate that needs no other fleet


@dataclass(frozen=True)
class RulesOptions:
    resize: bool = True  # a gain depends on how scarce vehicles are, so keep batch matching's rate as it was


def run(study: Study) -> Results:
    options = with_options(RulesOptions(), study.options, study.name)
    names = ("batch", *(_QUICK_POLICIES if study.quick else _POLICIES))
    ours = {name: with_compiled_matcher(name) for name in names}
    specs_of(ours | study.policies_besides(ours), study.scenario)  # a slip should not wait for the fleets
    cities = variants(study.scenario)
    if options.resize:
        cities = {change: _resized(city, study.scenario) for change, city in cities.items()}
    caption = (
        f"{study.title}: gain over batch on {study.days}, as one rule changes "
        "(and the share of the first row's gain that is left)"
    )
    folder, results = study.compare("change", cities, ours, caption)
    summary = _with_shares_left(results.summary, cities)
    notes = (*results.notes, *_notes(options, summary), *[COMPILED_MATCHER] * (not study.quick))
    results = replace(results, summary=summary, overview=_overview(summary), notes=notes)
    picture = Picture(
        "Gain over batch matching",
        "A panel for each policy. A dark line is the 95% interval.",
        partial(gains_by, summary.filter(pl.col("policy") != "batch"), "policy", "change"),
    )
    return publish(folder, "One rule at a time", results, [picture])


def variants(scenario: Scenario) -> dict[str, Scenario]:
    """The scenario itself, and each other one that a change makes of it."""
    found = {scenario.identity: (AS_GIVEN, scenario)}
    for change in _CHANGES:
        try:
            city = load_scenario(scenario, **parse_options(change))
        except RideHailError:  # such as travel=network, where there is none
            continue
        found.setdefault(city.identity, (change, city))
    return dict(found.values())


def _resized(city: Scenario, given: Scenario) -> Scenario:
    """With the fleet at which batch matching serves the share of a whole day that it does in `given`."""
    from ridehail_gym.trips.fitting.fleet_size import calibrate_fleet, completion_rate  # loads the importer

    def drivers() -> np.ndarray:
        changed, unchanged = (load_scenario(each, start="0", end=end) for each in (city, given))
        wanted = completion_rate(unchanged)
        if abs(completion_rate(changed) - wanted) <= _SAME_SERVICE:
            return np.array(0)
        try:
            return np.array(calibrate_fleet(changed, wanted)[0])
        except RideHailError:  # no fleet serves that many; the table shows the rate
            return np.array(0)

    end = time_of_day(city.clock.day_s)
    fleet = int(cached("fleet", [city.identity, given.identity], drivers))
    return city.with_drivers(fleet) if fleet else city


def _with_shares_left(summary: pl.DataFrame, cities: dict[str, Scenario]) -> pl.DataFrame:
    """A share is given only of a gain whose interval, if it has one, is above zero."""
    is_a_gain = pl.coalesce("gain_low_pct", "gain_pct").first().over("policy") > 0
    return summary.with_columns(
        left_pct=pl.when(is_a_gain).then(
            100 * pl.col("gain_pct") / pl.col("gain_pct").first().over("policy")
        ),
        drivers=pl.col("change").replace_strict({name: city.supply.drivers for name, city in cities.items()}),
    )


def _overview(summary: pl.DataFrame) -> TextTable:
    def cell(gain: float | None, left: float | None, change: str) -> str:
        share = "" if left is None or change == AS_GIVEN else formatted(" ({:.0f}%)", left)
        return "" if gain is None else formatted("{:+.1f}%", gain) + share

    rows = []
    for (change,), own in summary.group_by("change", maintain_order=True):
        batch, *others = own.to_dicts()
        cells = [cell(row["gain_pct"], row["left_pct"], change) for row in others]
        rows.append([change, f"{batch['drivers']:,}", f"{batch['completion_pct'] or 0:.0f}%", *cells])
    return TextTable(["Change", "Drivers", "Batch\nserves", *(row["policy"] for row in others)], rows)


def _notes(options: RulesOptions, summary: pl.DataFrame) -> list[str]:
    notes = ["Each fleet is sized so that batch matching serves the share that it did."] * options.resize
    if summary["objective"].n_unique() > 1:
        notes.append("Each gain is in its row's own objective. --objective chooses one for all the rows.")
    return notes
