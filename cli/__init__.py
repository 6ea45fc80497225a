"""The `reliefzoo` command: argument parsing and printing only.

Commands import what they need when they run, which keeps `--help` quick.
"""

from reliefzoo.cli.app import main

__all__ = ["main"]
