"""The realistic cities do not change: `digests.json` holds seeded days as the second release played them."""

import json
from pathlib import Path

import pytest

from released.digests import EPISODES, play
from ridehail_gym import load_scenario

HERE = Path(__file__).parent
DIGESTS = json.loads((HERE / "digests.json").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("name", DIGESTS)
def test_a_seeded_day_keeps_every_ride_tally_and_observation(name):
    assert play(EPISODES[name]) == DIGESTS[name]


def test_a_large_fleet_keeps_every_ride_and_observation():
    """Its pairs are booked in another order, so sums may differ in their last digits."""
    day = play({"scenario": "nyc-realistic:scale=6", "control": "zones", "start": "07:00", "end": "08:00"})
    assert (day["rides"], day["observations"]) == ("57b272c720cebddb", "6b1cadd6302dfe95")
    assert day["profit"] == pytest.approx(212970.19181369548, rel=1e-12)


@pytest.mark.filterwarnings("ignore:A day_s of")
def test_a_version_2_scenario_file_opens_whole_and_plays_the_same():
    stored = load_scenario(HERE / "version-2.scenario")
    expected = json.loads((HERE / "version-2.json").read_text(encoding="utf-8"))
    assert (stored.name, stored.provenance) == ("sample", {"source": "random"})
    assert play({"scenario": stored, "control": "zones"}) == expected
