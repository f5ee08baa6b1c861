"""Several scenarios, sweeps, references, weekdays, and tables for print."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from polars.testing import assert_frame_equal

from ridehail_eval import evaluate, gain_interval
from ridehail_eval.report import gains_by
from ridehail_eval.report.drawing import one_palette
from ridehail_eval.tables.text import TextTable, formatted
from ridehail_gym import Demand, RideHailError, draw_day, load_scenario
from town import town


def town_with_weekdays():
    usual = town().demand
    return town(
        demand=Demand(usual.rates * np.array([0.6, 1, 1.2, 2])[:, None, None], usual.destination_shares)
    )


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_every_scenario_is_played_and_shown_with_its_options(ridehail, town_file):
    other = f"{town_file}:drivers=30"
    code, output, _ = ridehail("evaluate", "--scenario", other, "--policy", "fcfs", "--log", "--out", "out")
    days, manifest = pl.read_csv("out/days.csv"), json.loads(Path("out/results.json").read_text())
    assert code == 0
    for name in (town_file, other):
        alone = evaluate(name, "fcfs", jobs=1)
        assert days.filter(scenario=name)["trip_km"].to_list() == alone.days["trip_km"].to_list()
        assert name in alone.caption
    assert [each["drivers"] for each in manifest["scenarios"].values()] == [60, 30]
    texts = [
        Path("out", name).read_text() for name in ("report.html", "summary.csv", "summary.md", "summary.tex")
    ]
    assert all(other in text for text in [output, *texts])
    logged = pl.read_parquet("out/requests.parquet").filter(scenario=other, status="completed")
    assert len(logged) == days.filter(scenario=other)["completed"].sum()


def test_options_that_were_given_in_python_are_shown():
    city = load_scenario("toy", drivers=30, end="00:10")
    assert evaluate(city, "batch", days=1, jobs=1).caption.startswith("toy:drivers=30,end=00:10: ")


@pytest.mark.slow
def test_a_sweep_is_one_table_and_one_curve(ridehail, town_file):
    ridehail("evaluate", "--sweep", "drivers=90,30", "--policy", "random", "--out", "out")
    summary = pl.read_csv("out/summary.csv")
    assert summary.select("scenario", "drivers").rows() == [(f"{town_file}:drivers={n}", n) for n in (90, 30)]
    alone = evaluate(load_scenario(town(), drivers=30), "random", jobs=1).summary
    assert summary["gain_low_pct"][1] == alone["gain_low_pct"].item()
    assert all(word in Path("out/figures/sweep-of-drivers.svg").read_text() for word in ("random", "batch"))
    by_dict = evaluate(town(), "random", sweep={"drivers": np.array([90, 30])}, jobs=1).summary
    assert_frame_equal(by_dict.select("drivers", "gain_pct"), summary.select("drivers", "gain_pct"))


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_gains_are_over_the_reference_which_has_a_row(ridehail):
    _, output, _ = ridehail("evaluate", "--policy", "greedy", "--reference", "rebalance", "--out", "out")
    greedy, rebalance = pl.read_csv("out/days.csv")["completed"].to_numpy().reshape(2, -1)
    found = pl.read_csv("out/summary.csv").select("gain_pct", "gain_low_pct", "gain_high_pct").row(0)
    assert found == pytest.approx(gain_interval(greedy, rebalance))
    assert "reference" in next(line for line in output.splitlines() if line.startswith("rebalance"))
    assert "+0.0 to +0.0" not in output
    labelled = evaluate(town(), {"a": "rebalance", "b": "greedy"}, reference="a", jobs=1)
    assert labelled.summary["gain_pct"].to_list() == [0, pytest.approx(found[0])]


def test_batch_matching_is_shown_even_if_it_is_not_listed():
    results = evaluate(town(), "fcfs", jobs=1)
    assert [(row[0], row[3] == "reference") for row in results.text_table().rows] == [
        ("fcfs", False),
        ("batch", True),
    ]
    assert len(results.summary) == 1


@pytest.mark.usefixtures("no_pictures")
def test_another_reference_plays_nothing_again_and_replaces_nothing(tmp_path):
    first, second = (
        evaluate(town(), ["batch", "fcfs"], reference=each, under=tmp_path, jobs=1) for each in (None, "fcfs")
    )
    assert (second.resumed_days, first.folder == second.folder) == (8, False)


def test_the_weekdays_are_named_and_enter_the_interval():
    city = town_with_weekdays()
    assert "Weekdays played: Mon, Tue, Wed, Thu. Weekdays differ" in str(evaluate(city, "batch", jobs=1))
    results = evaluate(city, ["batch", "greedy"], days=7, seed=1, jobs=1)
    dates = np.array(
        [draw_day(city, seed, "test").date for seed in results.days["day_seed"]], "datetime64[D]"
    )
    assert results.days["weekday"].to_list() == [f"{date:%a}" for date in dates.tolist()]
    assert "1 whole week." in str(results)
    batch, greedy = results.days["completed"].to_numpy().reshape(2, -1)
    expected = gain_interval(greedy, batch, weekdays=[date.weekday() for date in dates[:7].tolist()])
    assert (
        results.summary["gain_low_pct"][1] == pytest.approx(expected.low) != gain_interval(greedy, batch).low
    )


def test_one_class_of_day_can_be_played():
    days = evaluate(town_with_weekdays(), "batch", days=3, day_class="weekend", jobs=1).days
    assert days.select("day_seed", "weekday").rows() == [(5, "Sat"), (6, "Sun"), (12, "Sat")]
    with pytest.raises(RideHailError, match="of one class"):
        evaluate(town(), "batch", day_class="weekend")


def test_a_command_that_takes_one_scenario_says_so(ridehail):
    assert "takes one --scenario" in ridehail("animate", "--scenario", "paris")[2]


def test_no_figure_prints_as_minus_zero():
    assert formatted("{:+.1f} {:.1f} {:,.0f} {:+.1f}", -0.04, -0.0, -0.4, -0.06) == "+0.0 0.0 0 -0.1"


def test_users_text_stays_text_in_markdown_and_latex():
    name = "[a](b) | <i>*x*</i> &amp; `$_%` \\input{y}"
    table = TextTable(["Policy", "Gain"], [[name, "-1.5%"]])
    cells = [token for token in MarkdownIt().enable("table").parse(table.markdown()) if token.children]
    assert [[(part.type, part.content) for part in cell.children] for cell in cells[2:]] == [
        [("text", name)],
        [("text", "-1.5%")],
    ]
    row = table.latex().splitlines()[4]
    assert row.startswith("{[}a{]}(b)")
    assert row.endswith(r"\$\_\%\textasciigrave{} \textbackslash{}input\{y\} & $-$1.5\% \\")


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.filterwarnings("error::ridehail_gym.RideHailWarning")
def test_the_tables_compile_and_each_has_its_own_caption(tmp_path):
    names = ["γ ≥ 0.9, λ≈1", "Zürich, Łódź, Plzeň", "[a]_$%&#^~\\"]
    evaluate(town(), dict.fromkeys(names, "fcfs"), objective="welfare", days=2, jobs=1, out=tmp_path)
    text = (tmp_path / "summary.tex").read_text(encoding="utf-8")
    assert len({line for line in text.splitlines() if line.startswith(r"\caption")}) == 3
    assert r"$\gamma$ $\geq$ 0.9" in text
    if not shutil.which("pdflatex"):
        pytest.skip("There is no pdflatex on PATH.")
    paper = (
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{summary}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", paper], cwd=tmp_path, check=True, timeout=60)


def test_a_policy_keeps_its_colour_whatever_else_a_figure_shows():
    def colours(listed, shown):
        summary = pl.DataFrame(
            {"task": "a", "policy": shown, "gain_pct": 1, "gain_low_pct": 0, "gain_high_pct": 2}
        )
        with one_palette(listed):
            gains_by(summary, "task", "policy", figure := Figure())
        return dict(zip(shown, (bar.get_facecolor() for bar in figure.axes[0].patches), strict=True))

    listed = ["batch", "mine", "mma", "yours"]
    every = colours(listed, listed)
    assert len(set(every.values())) == 4
    assert colours(listed, ["yours", "mma"]).items() <= every.items()
    assert colours(["mma"], ["mma"])["mma"] == every["mma"]
