"""The table of commands, and the turning of errors into messages."""

import importlib
import sys
import warnings
from typing import Annotated, Any

import typer

from ridehail_cli.console import messages, results
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.printing import print_anything
from ridehail_gym.support.sources import VERSION

# Each module has a function `command`. Only the one that is asked for is loaded, which keeps start-up short.
COMMANDS: dict[str, str] = {
    "evaluate": "evaluating",
    "experiment": "experimenting",
    "animate": "animating",
    "export": "exporting",
    "train": "training",
    "import": "importing",
    "sites": "siting",
    "inspect": "inspecting",
}


def _print_version(asked: bool) -> None:
    if asked:
        results.print(f"ridehail-gym {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate ride-hailing, train agents, and compare them with MMA."""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command(name)(importlib.import_module(f"ridehail_cli.{COMMANDS[name]}").command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    messages.print(f"Warning: {message}", style="yellow")


def _warn_of_repeats(app: typer.Typer, arguments: list[str]) -> None:
    """Of an option that takes one value, the parser keeps the last in silence."""
    command = typer.main.get_command(app).commands.get("".join(arguments[:1]))  # type: ignore[attr-defined]
    flags = [word.partition("=")[0] for word in arguments if word.startswith("--")]
    for option in command.params if command else ():
        if not option.multiple and sum(map(flags.count, option.opts)) > 1:
            _show_warning(f"{arguments[0]} takes one {option.opts[0]}. Only the last is used.")


def main(arguments: list[str] | None = None) -> None:
    """Run the `ridehail` command, and exit with its status.

    Args:
        arguments: The words after `ridehail`; by default, those of the command line.
    """
    arguments = sys.argv[1:] if arguments is None else arguments
    print_anything()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app = build_app(arguments)
            _warn_of_repeats(app, arguments)
            app(arguments, prog_name="ridehail")
        except (RideHailError, OSError) as error:
            messages.print(f"Error: {error}", style="red")
            sys.exit(1)
