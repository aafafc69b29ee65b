"""The `bandcast` command, and those of its sub-commands that are not flows."""

from flows.cli.entry import main

__all__ = ["main"]
