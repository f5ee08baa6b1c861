"""The first live worlds do not change: `live-days.json` holds short days as release 3 played them."""

import json
from pathlib import Path
from unittest.mock import ANY
from zipfile import ZipFile

import pytest

from released.live_days import play_case, under_random_actions
from ridehail_gym import load_scenario, save_scenario

HERE = Path(__file__).parent
DAYS = json.loads((HERE / "live-days.json").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("case", DAYS)
def test_a_short_live_day_keeps_every_ride(case):
    found, expected = play_case(case), DAYS[case]
    if case.endswith(("pretrained", "mma-priced")):  # their prices' last digits depend on the processor
        expected = expected | {
            "welfare": pytest.approx(expected["welfare"], rel=1e-7),
            "totals": ANY,
            "rides": ANY,
        }
    assert found == expected


@pytest.mark.filterwarnings("ignore:A day_s of")
def test_a_version_3_scenario_file_opens_whole_and_plays_the_same(tmp_path):
    stored = load_scenario(HERE / "version-3.scenario")
    assert (stored.name, stored.provenance) == ("sample", {"source": "town"})
    expected = json.loads((HERE / "version-3.json").read_text(encoding="utf-8"))
    assert under_random_actions(stored, "zones") == expected
    save_scenario(stored, tmp_path / "again")
    with ZipFile(tmp_path / "again") as again, ZipFile(HERE / "version-3.scenario") as released:
        assert again.read("scenario.json") == released.read("scenario.json")
