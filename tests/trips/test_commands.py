"""`ridehail import` and `ridehail inspect`, and the scenario that ships."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ridehail_cli.app import main
from ridehail_gym import Demand, Scenario, Supply, Zones, load_scenario, save_scenario
from ridehail_gym.trips import describe_scenario, draw_scenario
from ridehail_gym.trips.fitting.fleet_size import completion_rate
from trips.records import as_csv, imported, records


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trips.csv").write_text(as_csv(records(1500).rename({"pickup_datetime": "Begun"})))

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


IMPORT = "import trips.csv --column pickup_time=begun --zones 4 --resolution 7 --requests 500 --drivers 40"


def test_import_then_inspect(run, tmp_path):
    code, printed, _ = run(f"{IMPORT} --out town")
    assert code == 0
    assert "1,500 rows read" in printed
    assert "pickup_time=Begun" in printed
    assert "pickup_time=Begun" in run("inspect town")[1]
    found = json.loads(run("inspect town --json")[1])
    assert (found["zones"], found["requests"], found["drivers"], found["trips_valid"]) == (4, 500, 40, 1500)
    assert found["rows_read"] == found["trips_kept"] + sum(found["dropped"].values())
    assert (
        found["identity"] == imported(records(1500), zones=4, requests=500, drivers=40, replay=False).identity
    )
    assert str(tmp_path) not in json.dumps(found)


def test_a_file_with_a_built_in_name_can_be_reached(run):
    *_, scenario = run(f"{IMPORT} --out nyc")[1].split()
    assert json.loads(run(f"inspect {scenario} --json")[1])["zones"] == 4


def test_nothing_is_overwritten_unasked_or_by_a_failure(run, tmp_path):
    (tmp_path / "city.scenario").write_text("mine")
    for line, message in {
        IMPORT: "--overwrite",
        "import trips.csv --overwrite": "--column pickup_time=NAME",
        f"{IMPORT} --overwrite --column begun": "ROLE=NAME",
        f"{IMPORT} --overwrite --out trips.csv": "one of the files to read",
        f"{IMPORT} --overwrite --status 4": "VALUE=MEANING",
        f"{IMPORT} --overwrite --status 4=lost": "cancelled",
        f"{IMPORT} --overwrite --crs flat": "Unknown --crs",
        "inspect city.scenario": "not a ridehail-gym scenario",
        "inspect toy --picture city.scenario": "kind of picture",
    }.items():
        code, _, error = run(line)
        assert code == 1
        assert message in error
    assert (tmp_path / "city.scenario").read_text() == "mine"
    assert run(f"{IMPORT} --overwrite")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["city.scenario", "trips.csv"]


@pytest.mark.parametrize(
    ("inputs", "out"),
    [
        ("data", "data/deep/a.csv"),
        ("data/deep/*.csv", "data/deep/a.csv"),
        ("trips.csv --driver-log data", "data/deep/a.csv"),
        ("trips.csv --zone-map data", "data/zones.shp"),
        ("trips.csv --zone-map data/zones.shp", "data/zones.dbf"),
    ],
)
def test_no_input_is_overwritten(inputs, out, run, tmp_path):
    (tmp_path / "data/deep").mkdir(parents=True)
    for name in ("deep/a.csv", "zones.shp", "zones.dbf"):
        (tmp_path / "data" / name).write_text("mine")
    assert "one of the files to read" in run(f"import {inputs} --out {out} --overwrite")[2]
    assert (tmp_path / out).read_text() == "mine"


def test_a_scenario_can_be_replaced_in_the_folder_of_its_trips(run):
    for _ in range(2):
        assert run(f"{IMPORT.replace('trips.csv', '.')} --overwrite")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("source", ["toy", "nyc", "own.scenario"])
def test_inspect_takes_any_scenario(source, run, tmp_path):
    own = Scenario(
        Zones.squares([(0, 0), (3, 0)], 2), Demand(np.array([9.0, 0]), np.eye(2)), Supply(np.zeros(2))
    )
    save_scenario(replace(own, name="[red]$x^$"), "own.scenario")
    found = json.loads(run(f"inspect {source} --json --picture zones.png")[1])
    assert found["zones"] == len(load_scenario(source).zones)
    assert found["parameters"]["demand"]["basis"] == ("fitted" if source == "nyc" else "assumed")
    assert found["name"] in run(f"inspect {source}")[1]
    assert (tmp_path / "zones.png").read_bytes().startswith(b"\x89PNG")


def test_a_name_stays_text_in_a_picture(tmp_path):
    draw_scenario(replace(load_scenario("toy"), name="--><script>"), tmp_path / "zones.svg")
    assert "<script>" not in (tmp_path / "zones.svg").read_text()


def test_a_changed_parameter_is_no_longer_called_fitted():
    marks = describe_scenario(replace(load_scenario("nyc"), speed_kmh=50))["parameters"]
    assert (marks["speed_kmh"]["basis"], marks["detour"]["basis"]) == ("given", "fitted")


def test_nyc_has_the_size_of_the_papers_city_and_no_trips():
    nyc = load_scenario("nyc")
    assert (len(nyc.zones), round(nyc.demand.rates.sum()), nyc.replay, nyc.supply.entries) == (
        19,
        79_000,
        None,
        None,
    )
    assert completion_rate(nyc) == pytest.approx(0.73, abs=0.01)
    assert "Taxi & Limousine Commission" in nyc.provenance["credit"]


@pytest.mark.slow
def test_the_environment_loads_without_the_importers_libraries():
    code = "import sys, ridehail_gym; print({'polars', 'h3', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


_STALLS = """
import sys, time
from ridehail_cli import main
from ridehail_gym.trips import importer, spool
spool.BATCH_ROWS = 100
importer.busiest_cells = lambda *_: (print("rows are on disk", flush=True), time.sleep(600))
main(sys.argv[1:])
"""


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_a_killed_import_leaves_nothing_behind(stop, run, tmp_path):
    (tmp_path / "temporary").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    command = [sys.executable, "-c", _STALLS, *IMPORT.split()]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        said = process.stdout.readline()
        getattr(process, stop)()
    assert "rows are on disk" in said
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["temporary", "trips.csv"]
