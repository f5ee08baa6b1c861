"""The pictures of a comparison, in order, and the words that explain them."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from ridehail_eval.comparing.scenarios import City
from ridehail_eval.report import charts, gain_charts, market_charts, sweep_charts, zone_charts
from ridehail_eval.report.drawing import Picture
from ridehail_eval.tables.objectives import heading_of, in_words
from ridehail_eval.tables.results import Results, with_reference

_INTERVAL = "A dark line is the 95% interval over days and, for a method with several, over training seeds."


def series_pictures(results: Results, option: str | None, cities: Mapping[str, City]) -> list[Picture]:
    """Of several scenarios: curves over the option that was swept, or else a panel for each."""
    summary = results.summary
    if option is None:
        return [
            Picture(
                charts.gain_title(summary), _INTERVAL, partial(charts.gains_by, summary, "scenario", "policy")
            )
        ]
    draw = partial(sweep_charts.sweep, _swept(results, cities), option)
    return [Picture(f"Sweep of {option}", "A band is the 95% interval.", draw)]


def frontier_picture(
    results: Results, against: str, option: str | None, cities: Mapping[str, City]
) -> Picture:
    return Picture(
        f"{heading_of(results.summary['objective'][0])} against {in_words(against)}",
        "On the left are the means. On the right are the paired changes from the reference, with their 95% "
        "intervals." + f" Beside a dot is its value of {option}." * bool(option),
        partial(sweep_charts.frontier, _swept(results, cities), against),
    )


def _swept(results: Results, cities: Mapping[str, City]) -> pl.DataFrame:
    rows = [(label, city.base, city.value) for label, city in cities.items()]
    swept = pl.DataFrame(rows, ["scenario", "base", "value"], orient="row", strict=False)
    return with_reference(results).join(swept, "scenario", maintain_order="left")


def _gain_pictures(results: Results) -> list[Picture]:
    differences = Picture(
        "Paired differences",
        "The gain of a row's policy over a column's on the same days, with its 95% interval. A blue cell's "
        "interval is above zero, even if the bars above overlap."
        + f" These are the best {gain_charts.MOST_RANKED}; differences.csv has all."
        * (len(results.profiles) > gain_charts.MOST_RANKED),
        partial(gain_charts.differences, results),
    )
    parts = Picture(
        "Parts of the gain",
        "More rides count at the reference's net value of a ride. The other parts are the changes in a "
        "ride's fare (for welfare, its worth to the rider), and in its costs of waiting and driving. Parts "
        "that are zero are left out.",
        partial(gain_charts.parts, results),
    )
    by_zone = Picture(
        "Gain by zone of origin",
        "A ride counts where it was requested, with its pick-up, and a relocation where it ended. The zones "
        "add up to the gain, apart from any part called Other. North is up.",
        partial(gain_charts.by_zone, results),
    )
    by_hour = Picture(
        "Gain by hour", "The same, by the hour of the request.", partial(gain_charts.by_hour, results)
    )
    sources = [parts] * (results.summary["objective"][0] != "completed") + [by_zone, by_hour]
    return [differences] * (len(results.profiles) > 2) + sources * bool(gain_charts.gain_tables(results))


def _market_pictures(results: Results) -> list[Picture]:
    rules = results.scenario.rules
    prices = Picture(
        "Prices by zone",
        "What the fare was multiplied by, as a mean over the days.",
        partial(market_charts.prices, results),
    )
    occupancy = Picture(
        "Occupancy over the day",
        "Vehicles by the passengers on board. A party of two counts as two.",
        partial(market_charts.occupancy, results),
    )
    gauges = Picture(
        "Charging over the day" if results.scenario.charging else "Extensions over the day",
        "Means over the days.",
        partial(market_charts.gauges, results),
    )
    has_gauges = bool(market_charts.gauge_names(results))
    return [prices] * rules.pricing + [occupancy] * (rules.seats > 1) + [gauges] * has_gauges


def comparison_pictures(results: Results) -> list[Picture]:
    has_plans = bool(zone_charts.planners(results))
    return [
        Picture(charts.gain_title(results.summary), _INTERVAL, partial(charts.gains, results)),
        *_gain_pictures(results),
        *_market_pictures(results),
        Picture(
            "The city over the day",
            "Riders waiting while vehicles stand idle mean that the vehicles are in the wrong zones.",
            partial(charts.city_over_the_day, results),
        ),
        Picture(
            "Origins and destinations",
            "Where each zone's requests go, and where those that each policy completed went. "
            "A policy that differs from the first panel chooses riders by destination.",
            partial(zone_charts.destinations, results),
        ),
        Picture(
            "Planned and achieved destination shares",
            "A dot is a pair of zones: its share of the origin's match targets, and of its completed trips. "
            "Larger dots carry more trips. On the line, matching did as the plan asked."
            if has_plans
            else "None of these policies sets match targets, as mma does.",
            partial(zone_charts.planned_shares, results) if has_plans else None,
        ),
        Picture(
            "Riders' waiting times",
            "The share of all requests that had a vehicle, and then sat in it, within so many minutes.",
            partial(charts.waits, results),
        ),
        Picture(
            "Vehicle use and empty distance",
            "A vehicle is serving from its match to the drop-off. It drives empty to a pick-up and when it "
            "relocates."
            + " Cruising is empty distance too, and idle time."
            * results.scenario.rules.cruising,
            partial(charts.vehicle_use, results),
        ),
        Picture(
            "Completion by zone",
            "The share of each zone's requests that were completed. North is up.",
            partial(zone_charts.completion_map, results),
        ),
    ]
