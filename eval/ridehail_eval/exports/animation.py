"""One day as a moving picture, with policies side by side."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from ridehail_eval.playing.days import Days
from ridehail_eval.policies import Maker, Policies, specs_of
from ridehail_eval.policies.seeding import seeded_globals
from ridehail_eval.policies.user_policy import failures_named
from ridehail_eval.storage.saved_jobs import Progress
from ridehail_gym import RideHailError, Scenario, load_scenario, play
from ridehail_gym.envs.warm_up import compile_engine
from ridehail_gym.policy import policy_seed
from ridehail_gym.rendering import draw_frame, frame_palette
from ridehail_gym.rendering.palette import THEMES
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.scenario.extension import ExtensionLike
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_gym.support.extras import import_extra
from ridehail_gym.support.files import PathLike, atomic_path, check_writable
from ridehail_gym.support.jobs import Workers, run_jobs

DEFAULT_PAIR = ("batch", "mma")
_MOST_POLICIES = 4
_LAST_FRAME_MS = 2500  # time to read the day's totals before a GIF starts again


def animate(
    scenario: ScenarioLike = "toy",
    policies: Policies = DEFAULT_PAIR,
    *,
    out: PathLike = "day.gif",
    seed: int = 0,
    every: int = 1,
    fps: float = 8,
    theme: str = "dark",
    extensions: Iterable[ExtensionLike] = (),
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Animate the first day that `evaluate` plays for a seed, with policies side by side.

    Args:
        scenario: A name or a file, with any options, or a `Scenario`.
        policies: Up to four, as for `evaluate`.
        out: A `.gif` file or, with the `video` extra, an `.mp4`.
        seed: Chooses the day.
        every: Steps from one frame to the next.
        fps: Frames a second.
        theme: `"dark"`, or `"light"` for print and slides.
        extensions: Rules of your own, as for `evaluate`.
        jobs: Processes to use; by default, one for each core.
        overwrite: Replace `out` if it exists.
        progress: Called with the policies played and the policies in all.

    Returns:
        The file that was written.
    """
    check_choice("theme", theme, THEMES)
    check_number("every", every, 1, whole=True)
    check_number("fps", fps, 0.1, 50)
    path, workers, (day_seed,) = check_writable(out, overwrite=overwrite), Workers(jobs), Days(1, seed).seeds
    check_choice("file ending", path.suffix.lower(), _WRITERS)
    write = _WRITERS[path.suffix.lower()]
    if write is _write_mp4:
        import_extra("moviepy", "video")
    city = load_scenario(scenario, extensions=extensions)
    specs = specs_of(policies, city)
    if len(specs) > _MOST_POLICIES:
        raise RideHailError(f"At most {_MOST_POLICIES} policies fit side by side; got {len(specs)}.")
    makers = {spec.title: spec.prepare() for spec in specs}
    films: dict[str, list[Image.Image]] = {}
    for title, film in run_jobs(
        partial(_film, makers, city, day_seed, every, theme),
        list(makers),
        workers,
        partial(compile_engine, city),
    ):
        films[title] = film
        if progress:
            progress(len(films), len(makers))
    frames = [_side_by_side(panels) for panels in zip(*(films[title] for title in makers), strict=True)]
    with atomic_path(path, overwrite=overwrite) as draft:
        write(frames, draft, fps)
    return path


def _film(
    makers: dict[str, Maker], scenario: Scenario, seed: int, every: int, theme: str, title: str
) -> list[Image.Image]:
    """Frames keep to one small palette, which makes them a third of the size and a GIF compact."""
    with failures_named(title, seed):
        policy, palette, first = makers[title](), frame_palette(theme), scenario.clock.first_interval
        with seeded_globals(policy_seed(scenario, seed)):
            return [
                Image.fromarray(draw_frame(simulator, title, theme=theme)).quantize(
                    palette=palette, dither=Image.Dither.NONE
                )
                for simulator in play(policy, scenario, seed)
                if simulator.done or ((step := simulator.interval - first) and step % every == 0)
            ]


def _side_by_side(panels: tuple[Image.Image, ...]) -> Image.Image:
    frame = Image.fromarray(np.hstack([np.asarray(panel) for panel in panels]))
    frame.putpalette(panels[0].getpalette() or [])
    return frame


def _write_gif(frames: list[Image.Image], path: Path, fps: float) -> None:
    durations_ms = [1000 / fps] * (len(frames) - 1) + [max(_LAST_FRAME_MS, 1000 / fps)]
    first, *others = frames
    first.save(path, save_all=True, append_images=others, loop=0, duration=durations_ms if others else 0)


def _write_mp4(frames: list[Image.Image], path: Path, fps: float) -> None:
    encoder = import_extra("moviepy.video.io.ffmpeg_writer", "video").FFMPEG_VideoWriter
    with encoder(str(path.absolute()), frames[0].size, fps) as video:
        process = video.proc
        for frame in frames:
            video.write_frame(np.asarray(frame.convert("RGB")))
    if process.returncode:  # as on a full disk, which the writer does not report
        raise OSError(f"ffmpeg ended with code {process.returncode}")


_WRITERS: dict[str, Callable[[list[Image.Image], Path, float], None]] = {
    ".gif": _write_gif,
    ".mp4": _write_mp4,
}
