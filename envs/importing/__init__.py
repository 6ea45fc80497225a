"""Turns users' own lists into instances. See docs/importing.md."""

from reliefzoo.envs.importing.api import DataWarning, import_instance
from reliefzoo.envs.importing.solomon import solomon_plan

__all__ = ["DataWarning", "import_instance", "solomon_plan"]
