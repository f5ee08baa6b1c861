"""An electric fleet: its batteries, its charging sites and the price of electricity."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ridehail_gym.scenario.zones import Zones
from ridehail_gym.support.errors import RideHailError, check_number, checked_array

# PG&E's time-of-use rates in dollars, as StanfordASL's graph-rl-for-eamod has them
_KWH_PRICES = tuple(np.repeat([0.169, 0.145, 0.169, 0.382, 0.169], [9, 5, 2, 5, 3]))
_MOST_PLUGS = 1_000_000
_POINTS = 400  # that stand for the demand, and among which sites are placed
_SITES_PER_ROOT_PLUG, _MOST_SITES = 1.2, 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Charging:
    """What makes a fleet electric. The scenario option `electric=true` makes one from the city's demand.

    Attributes:
        sites_km: [sites, 2]: where vehicles charge.
        plugs: [sites]: how many can charge at once.
        charger_kw: [sites] or one number: the rated power of each plug.
        battery_kwh: What a vehicle can use of its battery.
        kwh_per_km: Of any driving.
        kwh_prices: [periods] or one number: what a kWh costs through the day.
        start_charge: Evenly spaced quantiles of the share of its battery with which a vehicle comes online.
        kwh_value: What a kWh in a battery is worth. Vehicles pay it for each that they end with less than
            they began, and earn it for each more. None works it out from the city.
        plugs_per_vehicle: If the sites were placed from demand. Options then place them again.
    """

    sites_km: np.ndarray
    plugs: np.ndarray
    charger_kw: np.ndarray = 50.0  # type: ignore[assignment]
    battery_kwh: float = 39.0
    kwh_per_km: float = 0.25
    kwh_prices: np.ndarray = _KWH_PRICES  # type: ignore[assignment]
    start_charge: np.ndarray = (0.5, 1.0)  # type: ignore[assignment]
    kwh_value: float | None = None
    plugs_per_vehicle: float | None = None

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        if np.size(self.plugs) == 0 or not np.any(self.plugs):
            raise RideHailError("An electric fleet has no plugs to charge at. Give it at least one.")
        keep("sites_km", checked_array("sites_km", self.sites_km, "sites, 2", low=-np.inf))
        plugs = checked_array("plugs", self.plugs, "sites", low=1)
        if (plugs % 1).any() or plugs.sum() > _MOST_PLUGS:
            raise RideHailError(f"plugs must be whole numbers, and at most {_MOST_PLUGS:,} in all.")
        keep("plugs", checked_array("plugs", plugs, "sites", dtype=np.int64))
        keep("charger_kw", checked_array("charger_kw", self.charger_kw, "sites", low=0.1, optional_axes=1))
        for name in ("kwh_prices", "start_charge"):
            keep(name, checked_array(name, getattr(self, name), "values", optional_axes=1))
        if self.sites_km.shape != (len(plugs), 2) or len(self.charger_kw) not in (1, len(plugs)):
            raise RideHailError("Give each charging site one (x, y) place, its plugs and one power.")
        check_number("battery_kwh", self.battery_kwh, 0, 1e6, above=True)
        check_number("kwh_per_km", self.kwh_per_km, 1e-3, 100)
        check_number("start_charge", self.start_charge.max(), 0, 1)
        check_number("kwh_value", self.kwh_value or 0, 0, 1e6)

    @property
    def range_km(self) -> float:
        """How far a full battery goes."""
        return self.battery_kwh / self.kwh_per_km


def placed_sites(zones: Zones, requests: np.ndarray, plugs: int) -> dict[str, np.ndarray]:
    """Each next site most shortens the way from the demand, and has plugs for the demand that is nearest."""
    weights = (requests / np.bincount(zones.patch_zone, zones.patch_weight))[zones.patch_zone]
    running = np.cumsum(weights * zones.patch_weight)
    patches = running.searchsorted((np.arange(_POINTS) + 0.5) / _POINTS * running[-1])
    within = np.random.default_rng(0).uniform(-0.5, 0.5, (_POINTS, 2)) * zones.patch_side_km
    points = zones.patch_centre_km[patches] + within
    apart_km, nearest_km, chosen = np.linalg.norm(points[:, None] - points, axis=-1), np.inf, []
    for _ in range(min(plugs, _MOST_SITES, round(_SITES_PER_ROOT_PLUG * plugs**0.5))):
        chosen.append((np.minimum(apart_km, nearest_km) ** 2).sum(1).argmin())
        nearest_km = np.minimum(nearest_km, apart_km[chosen[-1]])
    shares = np.bincount(apart_km[chosen].argmin(0), minlength=len(chosen)).cumsum() / _POINTS
    more = np.diff(np.rint(shares * (plugs - len(chosen))), prepend=0)
    return {"sites_km": points[chosen].round(3), "plugs": 1 + more}
