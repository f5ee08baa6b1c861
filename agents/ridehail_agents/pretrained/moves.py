"""From the network's values to moves, in compiled loops."""

import numpy as np

from ridehail_gym.engine.interface import allocating, kernel


@allocating
def on_arrival(values: np.ndarray, ahead_s: np.ndarray, drive_s: np.ndarray) -> np.ndarray:
    """[origins, destinations]: the `[zones, times]` values at the end of each drive, by interpolation."""
    found = np.empty(drive_s.shape)
    for origin in range(len(drive_s)):
        for zone in range(len(drive_s)):
            seconds, later = drive_s[origin, zone], 1
            while later < len(ahead_s) - 1 and ahead_s[later] < seconds:
                later += 1
            part = (seconds - ahead_s[later - 1]) / (ahead_s[later] - ahead_s[later - 1])
            found[origin, zone] = (1 - part) * values[zone, later - 1] + part * values[zone, later]
    return found


def choose_moves(
    gains: np.ndarray, idle: np.ndarray, falls: np.ndarray, overlap: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move one vehicle at a time along the best edge, for as long as that gains.

    Each move lowers the values around its end and raises those around its start. That counts only against
    further moves: if it could also call for them, vehicles would be sent round in circles.

    Args:
        gains: [origins, destinations]: of the first move.
        idle: [zones]: the vehicles that may move.
        falls: [zones]: how much a zone's value falls with each vehicle that it gets.
        overlap: [zones, zones]: how much a vehicle in the second zone counts as one in the first.

    Returns:
        The moves, and what one more would gain, both as `[origins, destinations]`.
    """
    gains = np.where(np.eye(len(idle), dtype=bool), -np.inf, gains)
    moves, change = np.zeros(gains.shape), np.zeros(len(idle))
    edges = np.argwhere((gains > 0) & (idle > 0)[:, None]).copy()
    _move_greedily(edges, gains, idle.astype(np.int64), (falls * overlap.T).copy(), moves, change)
    return moves, gains + change.clip(max=0) - change.clip(0)[:, None]


@kernel
def _move_greedily(
    edges: np.ndarray,
    gains: np.ndarray,
    left: np.ndarray,
    falls: np.ndarray,
    moves: np.ndarray,
    change: np.ndarray,
) -> None:
    """Fill `moves`, and each zone's `change` in value. A row of `falls` is the effect of a vehicle there."""
    while True:
        best, start, end = 0.0, -1, -1
        for edge in range(len(edges)):
            origin, zone = edges[edge, 0], edges[edge, 1]
            gain = gains[origin, zone] + min(change[zone], 0.0) - max(change[origin], 0.0)
            if gain > best and left[origin] > 0:
                best, start, end = gain, origin, zone
        if start < 0:
            return
        moves[start, end] += 1
        left[start] -= 1
        for zone in range(len(change)):
            change[zone] += falls[start, zone] - falls[end, zone]
