"""Warnings once all is fitted: of options that had no effect, thin data, and results that no city has."""

from ridehail_gym.scenario import Scenario
from ridehail_gym.trips.cleaning.calendar import FEW_TRIPS
from ridehail_gym.trips.ledger import MOVED_TO_PICKUP, OUTSIDE_ZONES, Ledger
from ridehail_gym.trips.settings import ImportSettings

_SPEED_KMH = (8, 55)
_PATIENCE_S = (15, 1800)
_NIGHT_OVER_DAY = 1.4
_MANY_DROPPED = 0.1
# By role, the parameter that it is named for
_PURPOSES = {"fare": "base_fare", "passengers": "party_size"}
_PURPOSES |= dict.fromkeys(("wait_s", "match_time"), "rider_patience")


def warn_of_unused_options(settings: ImportSettings, ledger: Ledger) -> None:
    for role, name in settings.columns.items():
        if name and ledger.basis(parameter := _PURPOSES.get(role, "")) == "assumed":
            how = ledger.parameters[parameter]["how"]
            ledger.warn(f"--column {role}={name} is not used, and {parameter} is assumed: {how}.")
        elif name and role not in ledger.columns:
            ledger.warn(f"--column {role}={name} is not used: another column is, or nothing needs that role.")
    if settings.statuses and "status" not in ledger.columns:
        ledger.warn("--status is not used, as no column has that role. Name it with --column status=NAME.")


def warn_of_thin_data(zones: int, settings: ImportSettings, ledger: Ledger) -> None:
    for reason, count in ledger.dropped.items():
        if count > _MANY_DROPPED * ledger.rows_read and reason != OUTSIDE_ZONES and "--" not in reason:
            ledger.warn(f"{count:,} of {ledger.rows_read:,} rows are dropped: {reason}.")
    if 2 * (moved := ledger.repaired[MOVED_TO_PICKUP]) > ledger.rows_read:
        ledger.warn(
            f"{moved:,} of {ledger.rows_read:,} times in {ledger.columns['request_time'][0]!r} are after the "
            "pick-up or long before it, and are replaced by it. Ignore them with --column request_time=."
        )
    if zones < settings.zones:
        ledger.warn(f"The trips fill only {zones} of the {settings.zones} zones that were asked for.")
    if (kept := ledger.rows_read - ledger.dropped.total()) < FEW_TRIPS:
        ledger.warn(f"Only {kept:,} trips are kept, too few for the fitted numbers to mean much.")


def warn_of_unlikely_results(scenario: Scenario, ledger: Ledger) -> None:
    if ledger.basis("speed_kmh") == "fitted" and not _SPEED_KMH[0] <= scenario.speed_kmh <= _SPEED_KMH[1]:
        ledger.warn(
            f"The speed comes out at {scenario.speed_kmh:.1f} km/h, and cities have {_SPEED_KMH[0]} to "
            f"{_SPEED_KMH[1]}. It rests on {ledger.behind('durations', 'distances', 'places')}. Check their "
            "units, and that the times cover the whole ride and no wait (--column), or set --speed-kmh."
        )
    if ledger.basis("rider_patience") == "fitted":
        doubts = list(ledger.caveats.get("waits", []))
        if not _PATIENCE_S[0] <= (mean_s := scenario.patience.rider_s.mean()) <= _PATIENCE_S[1]:
            doubts.append(f"real riders wait from {_PATIENCE_S[0]} s to {_PATIENCE_S[1] // 60} min")
        if doubts:
            ledger.warn(
                f"Riders' patience comes out at {mean_s:,.0f} s, but {'; and '.join(doubts)}. It rests on "
                f"{ledger.behind('waits')}. If other columns hold the waits, name them with --column "
                "match_time=NAME or wait_s=NAME."
            )
    hourly = scenario.demand.rates.sum((0, 2)).reshape(24, -1).sum(1)
    is_telling = hourly.all() and ledger.rows_read - ledger.dropped.total() >= FEW_TRIPS
    if is_telling and hourly[3:6].mean() > _NIGHT_OVER_DAY * hourly[8:21].mean():
        ledger.warn(
            "There are more requests an hour from 03:00 to 06:00 than by day, which no city has. They rest "
            f"on {ledger.behind('times')}. If those are in UTC, pass --utc and --timezone."
        )
