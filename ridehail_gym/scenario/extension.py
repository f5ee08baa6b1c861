"""A rule of the user's own."""

import copy
import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Self

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.options import check_option_names, split_options
from ridehail_gym.support.user_code import describe, import_object, option_value

COLUMN_KINDS = ("zone_features", "zone_outputs", "vehicle_features", "vehicle_outputs")


class Extension:
    """A rule that is added to the world from outside. Subclass it, and override what you need.

    Each day is played by a fresh deep copy, so the methods may keep what they like in `self`. They get a
    `RunningDay`, by convention named `sim`.

    Args:
        **options: New values for attributes of the class. Or write an `__init__` that takes keywords.

    Attributes:
        every_s: The time between two calls of `update`: a whole number of ticks.
        zone_features: Names of what `observe` shows for each zone, under every control.
        zone_outputs: Names of what an agent chooses for each zone, from −1 to 1, for `act`.
        vehicle_features: As `zone_features`, but for each vehicle, under the dispatch and pairs controls.
        vehicle_outputs: As `zone_outputs`, but for each vehicle, under the dispatch control.
    """

    every_s: float = 60
    zone_features: tuple[str, ...] = ()
    zone_outputs: tuple[str, ...] = ()
    vehicle_features: tuple[str, ...] = ()
    vehicle_outputs: tuple[str, ...] = ()
    _given: dict[str, Any]

    def __new__(cls, *_by_place: Any, **options: Any) -> Self:
        made, names = super().__new__(cls), list(inspect.signature(cls.__init__).parameters)[1:]
        vars(made)["_given"] = dict(zip(names, _by_place, strict=False)) | options
        return made

    def __init__(self, **options: Any) -> None:
        kind = type(self)
        own = [name for name in dir(kind) if name[0] != "_" and not hasattr(Extension, name)]
        known = [name for name in own if not inspect.isroutine(getattr(kind, name))]
        check_option_names(options, ["every_s", *known], kind.__name__)
        vars(self).update(options)

    def __repr__(self) -> str:
        return label_of(self)

    def start_day(self, sim: Any) -> None:
        """Get ready, at midnight.

        Args:
            sim: The `RunningDay`.
        """

    def update(self, sim: Any) -> None:
        """Apply the rule: at midnight, after each `every_s`, and once more when the episode is over.

        Args:
            sim: The `RunningDay`.
        """

    def observe(self, sim: Any) -> Mapping[str, Any]:
        """Show the agent the extension's features. The zones and compact controls clip them to ±1.

        Args:
            sim: The `RunningDay`, to be read only, and with no `requests`.

        Returns:
            For each name in `zone_features` and `vehicle_features`, one number or one for each.
        """
        return {}

    def act(self, sim: Any, action: Mapping[str, Any]) -> None:
        """Take the agent's choices, in a step in which it makes any, before `update`.

        Args:
            sim: The `RunningDay`.
            action: An array for each name in `zone_outputs` and, under dispatch, in `vehicle_outputs`.
        """

    def measures(self) -> Mapping[str, float]:
        """Sum up the day so far.

        Returns:
            Numbers by name. Each becomes a total of the day, and a column of the results.
        """
        return {}

    def gauges(self) -> Mapping[str, float]:
        """Tell how things stand, after each step.

        Returns:
            Numbers by title, the same titles all day. The report draws each over the day.
        """
        return {}

    def tables(self) -> Mapping[str, Mapping[str, Any]]:
        """Add to the day's log.

        Returns:
            For each table's name, its columns as arrays. `--log` writes it as `NAME.parquet`; NaN is null.
        """
        return {}

    def marks(self) -> Mapping[str, Any]:
        """Add to the picture of the city.

        Returns:
            For each short name in the key, `[points, 2]` places in km.
        """
        return {}


ExtensionLike = Extension | type[Extension] | str


def label_of(extension: Extension) -> str:
    """Its class, and the options that it was given."""
    shown = {
        key: own if isinstance(own, str | int | float) else "..." for key, own in extension._given.items()
    }
    options = ",".join(f"{key}={value}" for key, value in shown.items())
    return type(extension).__name__ + f":{options}" * bool(options)


def labels_of(extensions: Iterable[Extension]) -> str:
    return " and ".join(map(label_of, extensions))


def remade(extension: Extension, options: Mapping[str, Any]) -> Extension:
    """The same extension with some options changed."""
    return _made(type(extension), extension._given | dict(options))


def read_extensions(given: ExtensionLike | Iterable[ExtensionLike] | None) -> tuple[Extension, ...]:
    """Text imports code, so it must be the user's own argument, and never come from a file."""
    given = () if given is None else given
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(_read, given if is_list else [given]))  # type: ignore[arg-type]


def _read(given: Any) -> Extension:
    options: dict[str, Any] = {}
    if isinstance(given, str):
        reference, written = split_options(given)
        given, options = (
            import_object(reference, "extension"),
            {k: option_value(v) for k, v in written.items()},
        )
    if isinstance(given, Extension):
        return remade(given, options) if options else _tried(given, partial(copy.deepcopy, given), "Copying")
    if not (isinstance(given, type) and issubclass(given, Extension)):
        raise RideHailError(f"{given!r} is not an extension. Give a subclass of ridehail_gym.Extension.")
    return _made(given, options)


def _made(kind: type[Extension], options: Mapping[str, Any]) -> Extension:
    return _read(_tried(kind.__name__, partial(kind, **options), "Making"))


def _tried(name: Any, make: partial[Extension], doing: str) -> Extension:
    try:
        return make()
    except Exception as error:
        raise RideHailError(f"{doing} the extension {name} failed: {describe(error)}") from error


def check_extensions(extensions: tuple[Extension, ...], tick_s: int) -> None:
    for each in extensions:
        if not isinstance(each, Extension):
            raise RideHailError(
                f"{each!r} is not an extension. Give it to load_scenario as extensions=[...]."
            )
        if not (isinstance(each.every_s, int | float) and each.every_s > 0 and each.every_s % tick_s == 0):
            raise RideHailError(
                f"The extension {label_of(each)} has every_s={each.every_s!r}. Make it a multiple of the "
                f"scenario's tick_s, {tick_s}."
            )
        for kind in COLUMN_KINDS:
            if isinstance(names := getattr(each, kind), str):
                raise RideHailError(f"The {kind} of {label_of(each)} must be a tuple of names: ({names!r},).")
