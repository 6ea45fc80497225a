"""Users' own lists in, and plans out as GeoJSON. See docs/importing.md."""

from reliefzoo.envs.importing.api import DataWarning, import_instance
from reliefzoo.envs.importing.solomon import solomon_plan

__all__ = ["DataWarning", "import_instance", "solomon_plan"]
