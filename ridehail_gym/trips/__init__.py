"""Scenarios from real trip records, and a look inside any scenario."""

from ridehail_gym.trips.importer import import_trips
from ridehail_gym.trips.picture import draw_scenario
from ridehail_gym.trips.sites import with_sites
from ridehail_gym.trips.summary import describe_scenario

__all__ = ["describe_scenario", "draw_scenario", "import_trips", "with_sites"]
