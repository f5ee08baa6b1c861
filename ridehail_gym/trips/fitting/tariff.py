"""The tariff: what is not given is fitted to the fares, or else assumed."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ridehail_gym.scenario import Tariff
from ridehail_gym.trips.fitting.outliers import counted, odd_ones
from ridehail_gym.trips.fitting.sample import Trips
from ridehail_gym.trips.ledger import Ledger

_PRICES = ("base_fare", "fare_per_km", "fare_per_min")
_FEWEST_FARES = 50
_WILDEST = 2.0  # a fare this many times above or below the tariff's is a slip or a private deal
_ROUNDS = 4


def fit_tariff(
    km: np.ndarray, seconds: np.ndarray, trips: Trips, given: dict[str, float], ledger: Ledger
) -> Tariff:
    """`km` and `seconds` are the trips' own, or else modelled. `given` holds fields of `Tariff`."""
    tariff, free = Tariff(**given), [name for name in _PRICES if name not in given]
    why = ["typical of a US taxi, in dollars; there are no usable fares", *ledger.caveats.get("fares", [])]
    for name in _PRICES:
        ledger.mark(name, "assumed", "; ".join(why))
    paid = np.isfinite(trips.fare)
    if "fare_per_min" in free and ledger.basis("speed_kmh") != "fitted" and paid.sum() >= _FEWEST_FARES:
        # Minutes that are worked out from the km would take the price of the km.
        free.remove("fare_per_min")
        tariff = replace(tariff, fare_per_min=0.0)
        ledger.mark("fare_per_min", "assumed", "no real durations are used, so the km carry the price")
    if free and paid.sum() >= _FEWEST_FARES:
        tariff, used = _with_prices(tariff, free, km[paid], seconds[paid], trips.fare[paid])
        how = f"least squares on the fares of {counted(used, trips.odd.sum() + paid.sum() - used)}"
        for name in free:
            guessed = name == "fare_per_km" and ledger.basis("detour") == "assumed"
            ledger.mark(name, "fitted", how + ", with the assumed detour" * guessed)
    # A cost in dollars would mean nothing beside fares in another currency.
    share = Tariff.cost_per_km * km.sum() / Tariff().fare(km, seconds).sum()
    if "cost_per_km" not in given:
        cost = share * tariff.fare(km, seconds).sum() / max(km.sum(), 1e-9)
        tariff = replace(tariff, cost_per_km=float(f"{cost:.2g}"))
        ledger.mark("cost_per_km", "assumed", f"driving a rider costs {share:.0%} of the fare")
    for name in given:
        ledger.mark(name, "given", f"--{name.replace('_', '-')}")
    return tariff


def _with_prices(
    tariff: Tariff, free: list[str], km: np.ndarray, seconds: np.ndarray, fares: np.ndarray
) -> tuple[Tariff, int]:
    """Least squares with no price below zero. Errors grow with the fare, and wild fares are left out."""
    amounts = dict(zip(_PRICES, (np.ones_like(km), km, seconds / 60), strict=True))
    design = np.column_stack([amounts[name] for name in free])
    unexplained = fares - replace(tariff, **dict.fromkeys(free, 0.0)).fare(km, seconds)
    expected = Tariff().fare(km, seconds)
    expected *= np.median(fares / expected)
    for done in range(_ROUNDS):
        off = np.abs(np.log(fares / expected))
        usual = off <= max(np.log(_WILDEST), np.median(off))
        if done:  # the first guess is too rough to tell
            paid, due = fares[usual], expected[usual]
            usual[usual] = ~odd_ones(paid, due) & ~odd_ones(due, paid)
        weights = usual / np.sqrt(expected)
        prices = nnls(design * weights[:, None], unexplained * weights)[0]
        tariff = replace(tariff, **{name: float(f"{p:.4g}") for name, p in zip(free, prices, strict=True)})
        expected = tariff.fare(km, seconds).clip(1e-9)
    return tariff, int(usual.sum())
