"""What describes a problem, and a scenario: a problem with all its choices made."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, check_format, read_json
from reliefzoo.envs.core.schema import Instance, Plan, Settings, validate
from reliefzoo.envs.core.simulation.observers import FEATURES, LOCAL
from reliefzoo.envs.core.simulation.simulator import Simulator

if TYPE_CHECKING:
    from reliefzoo.envs.core.drawing.viewer import Viewer

InstanceLike = Instance | Mapping[str, Any] | PathLike


class Metric(NamedTuple):
    label: str
    """For a table's heading or a plot's axis, with its unit."""
    meaning: str


class Preset(NamedTuple):
    summary: str
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Problem:
    """All that shared code knows about a problem."""

    name: str
    version: int
    summary: str
    settings: type[Settings]
    presets: Mapping[str, Preset]
    """The first is the default."""
    instance: type[Instance]
    plan: type[Plan]
    simulator: type[Simulator[Any]]
    viewer: str
    """As "module:class", so that only drawing imports Matplotlib."""
    metrics: Mapping[str, Metric]
    importer: str | None = None
    """The module that builds instances from users' files."""
    geojson: str | None = None
    """The function that gives a plan's features on a real map."""

    @property
    def id(self) -> str:
        return f"{self.name}_v{self.version}"

    @property
    def observations(self) -> dict[str, Mapping[str, str]]:
        """Per mode, the name and meaning of each number in an observation."""
        return {mode: observer.meanings for mode, observer in self.simulator.observers.items()}

    @property
    def features(self) -> Mapping[str, str]:
        return self.observations[FEATURES]

    @property
    def default_preset(self) -> str:
        return next(iter(self.presets))

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"reliefzoo.envs.{self.id}:PROBLEM",)

    def make_viewer(self, instance: Instance, plan: Plan) -> Viewer:
        viewer: Viewer = pkgutil.resolve_name(self.viewer)(instance, plan)
        return viewer

    def read_instance(self, given: InstanceLike, source: str = "instance") -> Instance:
        """Validate an instance given as an object, a dict or a file, which may be an episode."""
        return self._read(given, source)[0]

    def _read(self, given: InstanceLike, source: str) -> tuple[Instance, dict[str, Any]]:
        """The instance, and the "run" settings that an episode around it was played with."""
        if isinstance(given, self.instance):
            return given, {}
        if isinstance(given, str | os.PathLike):
            source, document = str(given), read_json(given)
        elif isinstance(given, Instance | Mapping):
            document = dict(given)
            check_format({"format": 1, **document}, source)
        else:
            raise InputError(f"{source} must be an object or a path, not {type(given).__name__}.")
        named = document.get("env", self.name)
        if named in (self.id, f"reliefzoo/{self.name}-v{self.version}"):  # as commands take it
            document["env"] = self.name
        elif named != self.name:
            raise InputError(
                f"{source} is for {named!r}, not {self.name!r}. Choose that environment, or "
                f'write "env": "{self.name}" in it.'
            )
        instance = validate(self.instance, document.get("instance", document), source)
        config, settings = document.get("config"), self.settings
        names = [name for name in settings.model_fields if settings.scope(name) == "run"]
        recorded = config if isinstance(config, Mapping) else {}
        return instance, {name: recorded[name] for name in names if name in recorded}

    def configure(
        self,
        settings: Mapping[str, Any] | None = None,
        preset: str | None = None,
        instance: InstanceLike | None = None,
    ) -> Scenario:
        """Check a user's choices, and combine them."""
        given = dict(settings or {})
        for name in given:
            if name not in self.settings.model_fields:
                raise unknown(f"{self.name} setting", name, self.settings.model_fields)
        if preset is not None and preset not in list(self.presets):
            raise unknown(f"{self.name} preset", preset, self.presets)
        if instance is None:
            preset = preset or self.default_preset
            merged = {**self.presets[preset].settings, **given}
            return Scenario(self, validate(self.settings, merged, "settings"), preset, None)

        refused = [name for name in given if self.settings.scope(name) == "generator"]
        if preset is not None or refused:
            culprit = f"The setting {refused[0]!r}" if refused else f"The preset {preset!r}"
            raise InputError(
                f"{culprit} shapes generated instances, so it cannot go with a given instance. "
                "Leave out one of the two."
            )
        loaded, recorded = self._read(instance, "instance")
        checked = validate(self.settings, recorded | given, "settings")
        own = {n: getattr(checked, n) for n in given if self.settings.scope(n) == "instance"}
        return Scenario(self, checked, None, loaded.overridden(own) if own else loaded)


@dataclass(frozen=True)
class Scenario:
    """A problem with checked settings, and either a preset or a given instance."""

    problem: Problem
    settings: Any
    preset: str | None
    instance: Any

    def __post_init__(self) -> None:
        if self.settings.observation not in self.problem.simulator.observers:
            raise InputError(
                f"{self.problem.name} has no observation={self.settings.observation!r}: "
                f"{self.problem.simulator.why_not_local} Use observation='raw'."
            )

    @property
    def feature_names(self) -> tuple[str, ...]:
        return self.problem.simulator.observers[self.settings.observation].names()

    def observing(self, mode: str | None) -> Scenario:
        """The same episodes, seen in another mode. None keeps this one's."""
        if mode in (None, self.settings.observation):
            return self
        return replace(self, settings=self.settings.model_copy(update={"observation": mode}))

    def simulator(self, num_envs: int = 1) -> Simulator[Any]:
        return self.problem.simulator(self, num_envs)

    def make_viewer(self, instance: Instance, plan: Plan) -> Viewer:
        """Its pictures show what agents know, if that is local."""
        viewer = self.problem.make_viewer(instance, plan)
        if self.settings.observation == LOCAL:
            viewer.show_knowledge(self.settings)
        return viewer

    def config(self) -> dict[str, Any]:
        """Keyword arguments, fit for JSON, that make this scenario again."""
        unset = set(self.settings.left_open) - self.settings.model_fields_set
        values = self.settings.model_dump(mode="json", exclude=unset)
        if self.instance is None:
            return {"preset": self.preset, **values}
        applied = {
            name: value
            for name, value in values.items()
            if self.settings.scope(name) == "run" or name in self.settings.model_fields_set
        }
        return {**applied, "instance": self.instance.to_json()}
