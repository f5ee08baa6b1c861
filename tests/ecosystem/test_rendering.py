import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pygame
import pytest
from gymnasium.utils.env_checker import data_equivalence
from moviepy import VideoFileClip
from PIL import Image

from cities import random_city
from ridehail_cli import main
from ridehail_eval import animate, make_policy
from ridehail_gym import Demand, RideHailError, Supply, Zones, play, save_scenario
from ridehail_gym.engine.world.state import RELOCATING
from ridehail_gym.rendering import draw_frame
from ridehail_gym.rendering.backdrop import FOOTER_PX, HEADER_PX, MARGIN_PX, backdrop_of
from ridehail_gym.rendering.frame import _routes_km
from ridehail_gym.rendering.palette import DARK, LIGHT
from ridehail_gym.simulation.fleet_status import loads, places_km
from town import town

PUSH_FROM_C = np.array([0, 0, 0, 1, 1, -1], np.float32)


def make(city=None, **options):
    return gym.make("ridehail_gym:RideHail-v0", scenario=city or town(), **options)


def where(frame, colour):
    """The rows and columns of the map that have a colour, as shares of its size."""
    picture = frame[HEADER_PX:-FOOTER_PX]
    return np.argwhere((picture == colour).all(-1)) / picture.shape[:2]


@pytest.fixture
def screen(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")


def test_riders_vehicles_and_relocations_are_drawn_where_they_are():
    """Riders start only in the north-west, and drivers only in the south-east."""
    city = town(demand=Demand(np.array([0, 300, 0]), np.eye(3)), supply=Supply(np.array([0, 0, 200])))
    env = make(city, render_mode="rgb_array")
    env.reset(seed=0)
    assert len(where(env.render(), DARK.waiting)) == 0
    env.step(np.zeros(6))
    frame = env.render()
    assert (where(frame, DARK.waiting).max(0) < 0.4).all()
    assert (where(frame, DARK.idle).min(0) > 0.6).all()
    assert len(where(frame, DARK.relocating)) == len(where(frame, DARK.route)) == 0
    env.step(PUSH_FROM_C)
    frame = env.render()
    assert (where(frame, DARK.relocating).min(0) > 0.6).all()
    assert (where(frame, DARK.route).min(0) < 0.4).all()
    assert len(where(frame, DARK.idle)) == 0


@pytest.mark.parametrize(
    "city", [*map(random_city, (0, 11)), town(zones=Zones.squares(np.zeros((3, 2)), 0), name="a\nb" * 99)]
)
def test_rendering_changes_nothing(city):
    drawn, plain = make(city, render_mode="rgb_array"), make(city)
    drawn.reset(seed=1), plain.reset(seed=1)
    shape = drawn.render().shape
    for _ in range(city.clock.intervals):
        action = plain.action_space.sample()
        assert data_equivalence(drawn.step(action), plain.step(action), exact=True)
        assert (drawn.render().shape, drawn.render().dtype) == (shape, np.uint8)


@pytest.mark.slow
def test_stepping_loads_no_picture_library():
    script = """
import sys, gymnasium as gym
env = gym.make("ridehail_gym:RideHail-Toy-v0", render_mode="rgb_array")
env.reset()
env.step(env.action_space.sample())
print({"PIL", "pygame", "matplotlib", "polars"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.usefixtures("screen")
def test_the_window_shows_each_step_until_it_is_closed():
    env = make(render_mode="human")
    env.reset(seed=0)
    env.step(PUSH_FROM_C)
    shown = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    assert np.array_equal(shown, draw_frame(copy.deepcopy(env).unwrapped.simulator))
    assert env.render() is None
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    env.step(PUSH_FROM_C), env.step(PUSH_FROM_C)
    assert not pygame.display.get_init()
    env.close()


@pytest.mark.slow
def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(make(render_mode="rgb_array"), str(tmp_path / "videos"))
    env.reset(seed=0)
    while not env.step(PUSH_FROM_C)[2]:
        pass
    last = draw_frame(env.unwrapped.simulator)
    env.close()
    with VideoFileClip(next(tmp_path.rglob("*.mp4"))) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) == 13
    errors = [np.abs(frame.astype(int) - last).mean() for frame in frames]
    assert errors[-1] == min(errors) < 3


def test_the_vector_environment_renders_each_day():
    envs = gym.make_vec("ridehail_gym:RideHail-v0", 2, scenario=town(), render_mode="rgb_array", threads=1)
    single = make(render_mode="rgb_array")
    envs.reset(seed=4), single.reset(seed=5)
    envs.step(np.tile(PUSH_FROM_C, (2, 1))), single.step(PUSH_FROM_C)
    assert [np.array_equal(frame, single.render()) for frame in envs.render()] == [False, True]
    with pytest.raises(RideHailError, match="HumanRendering"):
        gym.make_vec("ridehail_gym:RideHail-Toy-v0", 2, render_mode="human")


def test_the_command_animates_two_policies_side_by_side(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_scenario(town(), "town.scenario")
    with pytest.raises(SystemExit, match="0"):
        main(["animate", "--scenario", "town.scenario", "--every", "5", "--jobs", "1"])
    with Image.open("day.gif") as film:
        assert film.n_frames == 3  # after steps 5, 10 and 12
        film.seek(2)
        panels = np.hsplit(np.array(film.convert("RGB")), 2)
    for name, panel in zip(("batch", "mma"), panels, strict=True):
        *_, simulator = play(make_policy(name, town()), town(), 0)
        frame = draw_frame(simulator, name)
        assert np.abs(panel.astype(int) - frame).mean() < 1
        assert np.array_equal(where(panel, DARK.waiting), where(frame, DARK.waiting))


def test_an_animation_can_be_a_video(tmp_path):
    with VideoFileClip(animate(town(), ["batch", "fcfs"], out=tmp_path / "day.mp4", jobs=1)) as clip:
        assert len(list(clip.iter_frames())) == 12


@pytest.mark.parametrize(
    ("options", "words"),
    [({"out": "taken.gif"}, "exists"), ({"out": "day.png"}, "Choose from"), ({"every": 0}, "every must be")],
)
def test_a_bad_animation_is_refused(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.gif").write_text("mine")
    with pytest.raises(RideHailError, match=words):
        animate(town(), **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_the_bar_is_the_episodes_requests_and_counts_cancellations():
    city = "chicago-realistic:start=17:00,end=18:00,pickup_tolerance_s=300"
    *_, simulator = play(make_policy("batch", city), city, 0)
    totals, bar = simulator.totals(), draw_frame(simulator)[56, MARGIN_PX:-MARGIN_PX]
    lost = totals["abandoned"] + totals["cancelled"]
    shares = [(bar == colour).all(-1).mean() for colour in (DARK.completed, DARK.waiting)]
    assert totals["cancelled"] > 0.1 * totals["requests"]
    assert shares == pytest.approx(np.array([totals["completed"], lost]) / totals["requests"], abs=0.01)


def test_the_light_theme_draws_the_same_riders_on_white(tmp_path):
    *_, simulator = play(make_policy("batch", town()), town(), 0)
    with Image.open(
        animate(town(), "batch", out=tmp_path / "day.gif", every=99, theme="light", jobs=1)
    ) as film:
        light = np.array(film.convert("RGB"))
    assert light[0, 0].tolist() == [255, 255, 255]
    assert len(riders := where(light, LIGHT.waiting)) > 0
    assert np.array_equal(riders, where(draw_frame(simulator), DARK.waiting))
    with pytest.raises(RideHailError, match="Did you mean 'light'"):
        draw_frame(simulator, theme="ligt")


@pytest.mark.slow
def test_shared_rides_are_drawn_by_their_load():
    city = "generated:seed=1,rules=live,seats=4,demand=3,start=08:00,end=09:00"
    *_, simulator = play(make_policy("batch", city), city, 0)
    backdrop = backdrop_of(simulator.scenario.zones, simulator.scenario.network, DARK)
    columns, rows = backdrop.pixels(places_km(simulator)).astype(int).T
    drawn, load = draw_frame(simulator)[rows, columns], loads(simulator)
    for colour, own in ((DARK.two_on_board, load == 2), (DARK.more_on_board, load > 2)):
        has_colour = (drawn == colour).all(1)
        assert has_colour[own].mean() > 0.7 > 0.2 > has_colour[~own].mean()


def test_a_relocating_vehicle_drives_along_the_route_that_was_drawn():
    city = "generated:seed=1,rules=live,start=03:00,end=04:00"
    day, bends_km = play(make_policy("random", city), city, 0), []
    simulator = next(day)
    status = simulator.state.fleet.vehicles["status"]
    while not simulator.done:
        moving = np.flatnonzero(status == RELOCATING)
        routes = list(_routes_km(simulator, places_km(simulator), moving))
        left_s = simulator.state.plans.courses["left_s"].copy()
        next(day)
        for driver, route in zip(moving, routes, strict=True):
            if simulator.state.plans.courses["left_s"][driver] == left_s[driver]:
                along, straight = (
                    np.linalg.norm(
                        np.linspace(line[:-1], line[1:], 2000) - places_km(simulator)[driver], axis=-1
                    )
                    for line in (route, route[[0, -1]])
                )
                assert along.min() < 0.005
                bends_km.append(straight.min())
    assert max(bends_km) > 0.2
