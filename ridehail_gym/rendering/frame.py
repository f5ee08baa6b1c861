"""One frame: the zones, the riders, the vehicles and their relocations."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from ridehail_gym.engine.world import state as engine
from ridehail_gym.rendering import palette
from ridehail_gym.rendering.backdrop import FOOTER_PX, MARGIN_PX, WIDTH_PX, backdrop_of, font
from ridehail_gym.simulation.fleet_status import loads, now_s, places_km
from ridehail_gym.simulation.simulator import Simulator


class _Crowd(NamedTuple):
    name: str
    colour: palette.Colour
    side_px: int
    xy_km: np.ndarray  # [people, 2]


def draw_frame(simulator: Simulator, title: str | None = None, *, theme: str = "dark") -> np.ndarray:
    """Draw the day as it stands.

    Args:
        simulator: The running day, as `play` yields it or `env.unwrapped.simulator` holds it.
        title: By default, the scenario's name.
        theme: `"dark"`, or `"light"` for print.

    Returns:
        The picture, as `[height, width, 3]` bytes.
    """
    colours = palette.theme_named(theme)
    scenario, vehicles = simulator.scenario, simulator.state.fleet.vehicles
    backdrop = backdrop_of(scenario.zones, scenario.network, colours)
    at_km, status = places_km(simulator), vehicles["status"]
    waiting = simulator.day.requests[simulator.state.riders.rides["status"] == engine.WAITING]
    size_px = 2 if len(vehicles) > 2000 else 3
    crowds = [  # later ones cover earlier ones
        *_serving(simulator, at_km, colours, size_px),
        _Crowd(
            "riders waiting" if scenario.rules.seats == 1 and not simulator.host else "waiting",
            colours.waiting,
            size_px,
            _xy(waiting, "origin_"),
        ),
        _Crowd("idle", colours.idle, size_px, at_km[status == engine.IDLE]),
        _Crowd("relocating", colours.relocating, size_px + 1, at_km[status == engine.RELOCATING]),
    ]
    if simulator.host:
        crowds.append(_Crowd("held", colours.text, size_px, at_km[status == engine.HELD]))
        marks = simulator.host.gathered("marks", lambda xy_km: np.asarray(xy_km, float).reshape(-1, 2))
        styles = cycle([(colours.two_on_board, 7), (colours.completed, 3)])
        crowds += [_Crowd(name, *next(styles), xy_km) for name, xy_km in marks.items()]
    image = backdrop.image.copy()
    pen, relocating = ImageDraw.Draw(image), status == engine.RELOCATING
    for route in _routes_km(simulator, at_km, np.flatnonzero(relocating)):
        pen.line(backdrop.pixels(route).ravel().tolist(), colours.route)
    for crowd in crowds:
        corners = backdrop.pixels(crowd.xy_km) - crowd.side_px // 2
        for offset in np.ndindex(crowd.side_px, crowd.side_px):
            pen.point((corners + offset).astype(int).ravel().tolist(), crowd.colour)
    _write_header(pen, simulator, scenario.name if title is None else title, colours)
    _write_key(pen, image, crowds, colours)
    return np.array(image)


def _xy(records: np.ndarray, prefix: str = "") -> np.ndarray:
    return np.column_stack([records[f"{prefix}x"], records[f"{prefix}y"]])


def _serving(simulator: Simulator, at_km: np.ndarray, colours: palette.Theme, size_px: int) -> list[_Crowd]:
    """One crowd or, where rides are shared, one for each load."""
    is_serving = simulator.state.fleet.vehicles["status"] == engine.SERVING
    if simulator.scenario.rules.seats == 1:
        return [_Crowd("serving", colours.serving, size_px - 1, at_km[is_serving])]
    load = loads(simulator)
    return [
        _Crowd("load 0-1", colours.serving, size_px - 1, at_km[is_serving & (load < 2)]),
        _Crowd("load 2", colours.two_on_board, size_px - 1, at_km[load == 2]),
        _Crowd("load 3+", colours.more_on_board, size_px, at_km[load > 2]),
    ]


def _routes_km(simulator: Simulator, at_km: np.ndarray, drivers: np.ndarray) -> Iterator[np.ndarray]:
    """[corners, 2] for each of these vehicles: what is left of its drive, by the path that it follows."""
    state, network = simulator.state, simulator.scenario.active_network
    for driver, end_km in zip(drivers, _xy(state.fleet.vehicles[drivers]), strict=True):
        corners = [at_km[driver]]
        if network is not None and simulator.scenario.rules.has_plans:
            course, last = state.plans.courses[driver], state.plans.tasks[driver, 0]["node"]
            has_left = course["path_km"] >= 0 and course["ahead"][-1] > 0
            stop = course["ahead_node"] if has_left else network.next_stops[last, network.stop_of(corners[0])]
            while stop not in (-1, last):
                corners.append(network.stops_km[stop])
                stop = network.next_stops[last, stop]
        yield np.array([*corners, end_km])


def _write_header(pen: ImageDraw.ImageDraw, simulator: Simulator, title: str, colours: palette.Theme) -> None:
    totals, left, right = simulator.totals(), MARGIN_PX, WIDTH_PX - MARGIN_PX
    title = " ".join(title.split())
    title = title if len(title) <= 32 else f"{title[:14]}...{title[-15:]}"
    pen.text((left, 28), title, colours.text, font(18), anchor="ls")
    pen.text(
        (right, 28),
        "{:02}:{:02}".format(*divmod(now_s(simulator) // 60, 60)),
        colours.text,
        font(18),
        anchor="rs",
    )
    pen.text((left, 48), f"{totals['completed']:,} completed", colours.completed, font(14), anchor="ls")
    lost = totals["abandoned"] + totals["cancelled"] + totals["priced_out"]
    objective = simulator.scenario.rules.objective
    pen.text((right, 48), f"{lost:,} gave up", colours.waiting, font(14), anchor="rs")
    if objective != "completed":
        money = f"{objective} {totals[objective]:,.0f}"
        pen.text((WIDTH_PX // 2 + 6, 48), money, colours.text, font(14), anchor="ms")
    # The bar is the whole episode's requests, filled from both ends.
    px_each = (right - left) / max(1, _requests_of_episode(simulator))
    pen.line((left, 56, right, 56), colours.border, 4)
    pen.line((left, 56, left + px_each * totals["completed"], 56), colours.completed, 4)
    pen.line((right - px_each * lost, 56, right, 56), colours.waiting, 4)


def _requests_of_episode(simulator: Simulator) -> int:
    clock = simulator.scenario.clock
    is_in_time = simulator.day.requests["time_s"] < clock.end_interval * clock.interval_s
    return int((is_in_time & (simulator.state.riders.rides["status"] != engine.EARLIER)).sum())


def _write_key(
    pen: ImageDraw.ImageDraw, image: Image.Image, crowds: list[_Crowd], colours: palette.Theme
) -> None:
    top, step = image.height - FOOTER_PX, (WIDTH_PX - 2 * MARGIN_PX) // len(crowds)
    smaller = 0 if step >= 60 else 2 if step >= 50 else 4  # for a key with many entries
    for index, crowd in enumerate(crowds):
        left = MARGIN_PX + index * step
        pen.rectangle((left, top + 9, left + 7, top + 16), crowd.colour)
        pen.text(
            (left + 13, top + 18), f"{len(crowd.xy_km):,}", colours.text, font(14 - smaller), anchor="ls"
        )
        pen.text((left, top + 35), crowd.name, colours.text, font(12 - smaller), anchor="ls")
