"""The `ridehail` command: argument parsing and printing, and no logic."""

from ridehail_cli.app import main

__all__ = ["main"]
