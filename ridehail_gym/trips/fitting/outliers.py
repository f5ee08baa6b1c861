"""The check of a fit against its data: which trips are far longer, slower or dearer than it expects."""

import numpy as np

FEWEST_TRIPS = 30  # for a figure
_SD_PER_MAD = 1.4826
_ODD_SDS, _LEAST_EXCESS = 3, np.log(1.15)
_SLACK = 0.1  # of the median, added to both sides of a ratio, so that short trips are not odd by chance
_HARMLESS = 0.03


def robust_sd(values: np.ndarray) -> float:
    """From the median absolute deviation, which wild values do not move."""
    return float(_SD_PER_MAD * np.median(np.abs(values - np.median(values))))


def odd_ones(real: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """A mask, which is all false if they hardly move the total: every city has a few such trips."""
    odd, known = np.zeros(len(real), bool), np.isfinite(real)
    if known.sum() >= FEWEST_TRIPS:
        real, expected = real[known], expected[known].clip(1e-9)
        slack = _SLACK * np.median(real)
        excess = np.log((real + slack) / (expected * np.median(real / expected) + slack))
        far = excess > max(_LEAST_EXCESS, _ODD_SDS * robust_sd(excess))
        change = real[~far].sum() / expected[~far].sum() / (real.sum() / expected.sum()) - 1
        odd[known] = far & (change < -_HARMLESS)
    return odd


def counted(trips: float, odd: float) -> str:
    """What a fit rests on, for the summary."""
    return f"{trips:,.0f} trips" + f", without {odd:,} odd ones" * bool(odd)
