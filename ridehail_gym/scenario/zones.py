"""Where things are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ridehail_gym.scenario.limits import MAX_ZONES, check_limit
from ridehail_gym.support.errors import RideHailError, check_number, checked_array, read_only

_MAP_MARGIN_KM = 2.0
_SLOTS = 2048


@dataclass(frozen=True, eq=False)
class Zones:
    """The zones of a city, on a plane in kilometres.

    A random point of a zone is a uniform point of one of its square patches, chosen by weight. That lets
    points follow a real city's streets and keep out of its rivers. Outlines are only drawn.

    Attributes:
        names: One for each zone.
        outlines_km: [zones, corners, 2].
        patch_zone: [patches]: the zone of each, ascending. Every zone needs a patch.
        patch_centre_km: [patches, 2].
        patch_weight: [patches]: how likely each is, in proportion to the others of its zone.
        patch_side_km: The side of every patch.
        origin_lat_lon: Where (0, 0) lies on the earth, if anywhere. x is east and y is north.
    """

    names: tuple[str, ...]
    outlines_km: np.ndarray
    patch_zone: np.ndarray
    patch_centre_km: np.ndarray
    patch_weight: np.ndarray
    patch_side_km: float
    origin_lat_lon: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        keep("names", tuple(str(name) for name in self.names))
        check_limit("zones", len(self), MAX_ZONES)
        keep("outlines_km", checked_array("outlines_km", self.outlines_km, "zones, corners, 2", low=-np.inf))
        keep("patch_zone", checked_array("patch_zone", self.patch_zone, "patches", dtype=np.int32))
        keep(
            "patch_centre_km",
            checked_array("patch_centre_km", self.patch_centre_km, "patches, 2", low=-np.inf),
        )
        keep("patch_weight", checked_array("patch_weight", self.patch_weight, "patches", low=1e-12))
        check_number("patch_side_km", self.patch_side_km)
        patches = len(self.patch_zone)
        if self.patch_centre_km.shape != (patches, 2) or len(self.patch_weight) != patches:
            raise RideHailError("Give each patch one zone, one (x, y) centre and one weight.")
        if set(self.patch_zone.tolist()) != set(range(len(self))) or (np.diff(self.patch_zone) < 0).any():
            raise RideHailError(f"patch_zone must ascend and give each of the {len(self)} zones a patch.")
        if self.outlines_km.shape[::2] != (len(self), 2):
            raise RideHailError("Give each zone one name and one outline of (x, y) corners.")

    @classmethod
    def squares(cls, centres_km: ArrayLike, side_km: float, names: Sequence[str] | None = None) -> "Zones":
        """Equal squares, each with points spread evenly over it.

        Args:
            centres_km: [zones, 2].
            side_km: The side of every square.
            names: One for each zone. None numbers them from 0.

        Returns:
            The zones, with one patch each.
        """
        centres = checked_array("centres_km", centres_km, "zones, 2", low=-np.inf)
        check_number("side_km", side_km)
        if centres.shape[1] != 2:
            raise RideHailError(f"centres_km must hold (x, y) pairs; got shape {centres.shape}.")
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * side_km / 2
        return cls(
            names=tuple(map(str, range(len(centres)) if names is None else names)),
            outlines_km=centres[:, None] + corners,
            patch_zone=np.arange(len(centres)),
            patch_centre_km=centres,
            patch_weight=np.ones(len(centres)),
            patch_side_km=side_km,
        )

    def __len__(self) -> int:
        return len(self.names)

    def sample_points(self, count: int) -> np.ndarray:
        """Draw random points of each zone, the same at every call.

        Args:
            count: The points in each zone.

        Returns:
            [count, zones, 2]: places in km.
        """
        rng, running = np.random.default_rng(0), np.cumsum(self.patch_weight)
        totals = np.bincount(self.patch_zone, self.patch_weight)
        patches = np.searchsorted(
            running, np.cumsum(totals) - totals * rng.uniform(1e-6, 1 - 1e-6, (count, len(self)))
        )
        return (
            self.patch_centre_km[patches] + rng.uniform(-0.5, 0.5, (count, len(self), 2)) * self.patch_side_km
        )

    @cached_property
    def even_patches_km(self) -> np.ndarray:
        """[zones, slots, 2]: patches' centres, repeated by their weights, so that any slot is as likely."""
        totals = np.bincount(self.patch_zone, self.patch_weight)[:, None]
        weights = np.cumsum(totals)[:, None] - totals * (np.arange(_SLOTS) + 0.5) / _SLOTS
        patches = np.searchsorted(np.cumsum(self.patch_weight), weights)
        return read_only(self.patch_centre_km[patches].astype(np.float32))

    @cached_property
    def bounds_km(self) -> np.ndarray:
        """[2, 2]: the south-west and north-east corners of the map, a little beyond the patches."""
        margin_km, centres = self.patch_side_km + _MAP_MARGIN_KM, self.patch_centre_km
        return read_only(np.array([centres.min(0) - margin_km, centres.max(0) + margin_km]))

    def is_off_the_map(self, xy_km: np.ndarray) -> np.ndarray:
        """Tell which places lie outside `bounds_km`.

        Args:
            xy_km: [places, 2].

        Returns:
            [places].
        """
        return ((xy_km < self.bounds_km[0]) | (xy_km > self.bounds_km[1])).any(1)

    @cached_property
    def apart_km(self) -> np.ndarray:
        """[zones, zones]: the straight distances between `centres_km`."""
        return read_only(np.linalg.norm(self.centres_km[:, None] - self.centres_km, axis=-1))

    @cached_property
    def centres_km(self) -> np.ndarray:
        """[zones, 2]: the mean random point of each zone."""
        sums = [np.bincount(self.patch_zone, self.patch_weight * axis) for axis in self.patch_centre_km.T]
        return read_only(np.column_stack(sums) / np.bincount(self.patch_zone, self.patch_weight)[:, None])
