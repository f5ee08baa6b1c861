"""`ridehail animate`."""

from pathlib import Path
from typing import Annotated

import typer

from ridehail_cli.comparing import POLICY_HELP, SeedOption
from ridehail_cli.console import (
    ExtensionOption,
    JobsOption,
    OverwriteOption,
    ScenarioOption,
    progress_bar,
    results,
)
from ridehail_eval.exports.animation import DEFAULT_PAIR, animate


def command(
    scenario: ScenarioOption = "toy",
    policy: Annotated[
        list[str] | None,
        typer.Option(help=f"{POLICY_HELP} Repeat it for each panel.", show_default=", ".join(DEFAULT_PAIR)),
    ] = None,
    out: Annotated[Path, typer.Option(help="A .gif or .mp4 file.")] = Path("day.gif"),
    seed: SeedOption = 0,
    every: Annotated[int, typer.Option(help="Steps from one frame to the next.")] = 1,
    fps: Annotated[float, typer.Option(help="Frames a second.")] = 8,
    theme: Annotated[str, typer.Option(help="dark, or light for print.")] = "dark",
    extension: ExtensionOption = None,
    jobs: JobsOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Animate one day, with policies side by side."""
    with progress_bar("Policies") as progress:
        path = animate(
            scenario,
            policy or DEFAULT_PAIR,
            out=out,
            seed=seed,
            every=every,
            fps=fps,
            theme=theme,
            extensions=extension or (),
            jobs=jobs,
            overwrite=overwrite,
            progress=progress,
        )
    results.print(f"Wrote {path}.")
