"""What describes a problem, and a scenario: a problem with all its choices made."""

from __future__ import annotations

import os
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, check_format, read_json
from reliefzoo.envs.core.instances import Instances, read_instances
from reliefzoo.envs.core.schema import (
    ActionPlan,
    Instance,
    OpenInstance,
    Plan,
    RadioSettings,
    Settings,
    validate,
)
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.dynamics import Dynamics, PythonSimulator
from reliefzoo.envs.core.simulation.observers import FEATURES
from reliefzoo.envs.core.simulation.parts import Parts
from reliefzoo.envs.core.simulation.simulator import Simulator

if TYPE_CHECKING:
    from reliefzoo.envs.core.drawing.viewer import Viewer

InstanceLike = Instance | Mapping[str, Any] | PathLike


class Target(NamedTuple):
    """A setting that asks for a value of one metric, at the least cost in another."""

    setting: str
    metric: str
    cost: str

    def cost_if_met(self, metrics: Mapping[str, float | None], value: float) -> float | None:
        reached = metrics[self.metric]
        is_met = reached is not None and reached >= value - 1e-9  # despite rounding
        return metrics[self.cost] if is_met else None


class Metric(NamedTuple):
    label: str
    """For a table's heading or a plot's axis, with its unit."""
    meaning: str
    function: Callable[..., float | None] | None = None
    """For an optional metric: from an instance and its audited plan."""
    target: Target | None = None
    """If the metric is the cost of reaching this. Its function then also takes the value set."""


class Preset(NamedTuple):
    summary: str
    settings: Mapping[str, Any]


class Wrapper(Protocol):
    @property
    def name(self) -> str: ...

    def simulators(self, scenario: Scenario, count: int) -> list[Simulator[Any]]: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem, with each of its parts. Only `name`, `dynamics` and `metrics` are required.

    A part that is slow to import, or that lies in a higher layer, may be "module:attribute".
    """

    name: str
    """Letters, digits and underscores."""
    dynamics: type[Dynamics] | None = None
    """Its rules and observations."""
    metrics: Mapping[str, Any] = field(default_factory=dict)
    """Each name with its meaning. Rewards add up to the first, of which more is better."""
    _: KW_ONLY
    version: int = 0
    summary: str = ""
    settings: type[Settings] = Settings
    presets: Mapping[str, Any] = field(default_factory=lambda: {"default": {}})
    """Named dicts of settings. The first is the default."""
    baselines: Mapping[str, Any] | str = field(default_factory=dict)
    """Named subclasses of `Rule`, and solvers from `as_solver`."""
    audit: Callable[[Any, Any], Any] | str | None = None
    """From an instance and a plan to an `Audit`, with no code from the rules."""
    picture: Callable[[Any, Any, Any], None] | None = None
    """Draws on a Matplotlib figure: (figure, instance, plan so far)."""
    training: Mapping[str, Any] | str = field(default_factory=dict)
    """Defaults for `TrainingSettings`, or "package:file" of a TOML file with a table per mode."""

    # Only compiled problems have the rest.
    simulator: type[CompiledSimulator[Any]] = PythonSimulator
    instance: type[Instance] = OpenInstance
    plan: type[Plan] = ActionPlan
    viewer: str | None = None
    """In place of `picture`, a subclass of `Viewer`."""
    optional_metrics: Mapping[str, Metric] | str = field(default_factory=dict)
    """Those that are measured only when they are asked for by name."""
    experiments: str | None = None
    """The papers' figures, for `reproduce`."""
    importer: str | None = None
    """The module that builds instances from users' files."""
    geojson: str | None = None
    """The function that gives a plan's features on a real map."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z]\w*", str(self.name), re.ASCII):
            raise InputError(f"A problem's name may hold letters, digits and _, not {self.name!r}.")
        if self.simulator is PythonSimulator and not _is_subclass(self.dynamics, Dynamics):
            raise InputError(f"dynamics must be a subclass of Dynamics, not {self.dynamics!r:.60}.")
        if not _is_subclass(self.settings, Settings):
            raise InputError(f"settings must be a subclass of Settings, not {self.settings!r:.60}.")
        for part in ("metrics", "presets"):
            if not (isinstance(getattr(self, part), Mapping) and getattr(self, part)):
                raise InputError(f"{part} must be a dict by name, with at least one entry.")
        metrics = {n: m if isinstance(m, Metric) else Metric(n, m) for n, m in self.metrics.items()}
        presets = {
            n: p if isinstance(p, Preset) else Preset("", p) for n, p in self.presets.items()
        }
        vars(self).update(metrics=metrics, presets=presets)

    @property
    def id(self) -> str:
        return f"{self.name}_v{self.version}"

    @property
    def observations(self) -> dict[str, Mapping[str, str]]:
        """Per mode, the name and meaning of each number in an observation, by default."""
        if self.dynamics is not None:
            return {FEATURES: self.dynamics.features}
        return {mode: observer.meanings for mode, observer in self.simulator.observers.items()}

    @property
    def entities(self) -> dict[str, Mapping[str, Mapping[str, str]]]:
        """The same for the layout "entities": by mode, set and feature."""
        return {mode: writer.meanings for mode, writer in self.simulator.entity_writers.items()}

    @property
    def features(self) -> Mapping[str, str]:
        return self.observations[FEATURES]

    @property
    def has_radios(self) -> bool:
        return self.dynamics is None and issubclass(self.settings, RadioSettings)

    @property
    def default_preset(self) -> str:
        return next(iter(self.presets))

    def part(self, name: str) -> Any:
        """A field, imported if it is given as "module:attribute"."""
        given = getattr(self, name)
        return pkgutil.resolve_name(given) if isinstance(given, str) else given

    def require_picture(self) -> None:
        if self.viewer is None and self.picture is None:
            raise InputError(f"{self.name} cannot be drawn. Give its Problem a picture=.")

    def make_viewer(self, instance: Instance, plan: Plan) -> Viewer:
        from reliefzoo.envs.core.drawing.viewer import PictureViewer  # slow to import

        self.require_picture()
        make = self.part("viewer") or partial(PictureViewer, self.part("picture"))
        viewer: Viewer = make(instance, plan)
        viewer.credit = instance.credit
        return viewer

    def read_instance(self, given: InstanceLike, source: str = "instance") -> Instance:
        """Validate an instance given as an object, a dict or a file, which may be an episode."""
        return self.read_episode(given, source)[0]

    def read_instances(self, given: object) -> Instances:
        """What `instances=` takes, read once. Any number of scenarios can share the result."""
        return read_instances(given, self.read_episode)

    def read_episode(self, given: InstanceLike, source: str) -> tuple[Instance, dict[str, Any]]:
        """The instance, and the "run" settings that were chosen for an episode around it."""
        if isinstance(given, self.instance) and given.env == self.name:
            return given, {}
        if isinstance(given, str | os.PathLike):
            source, document = str(given), read_json(given)
        elif isinstance(given, Instance | Mapping):
            document = {
                k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in dict(given).items()
            }
            check_format({"format": 1, **document}, source)
        else:
            raise InputError(f"{source} must be an object or a path, not {type(given).__name__}.")
        named = document.setdefault("env", self.name)
        if named in (self.id, f"reliefzoo/{self.name}-v{self.version}"):  # as commands take it
            document["env"] = self.name
        elif named != self.name:
            raise InputError(
                f"{source} is for {named!r}, not {self.name!r}. Choose that environment, or "
                f'write "env": "{self.name}" in it.'
            )
        instance = validate(self.instance, document.get("instance", document), source)
        config, settings = document.get("config"), self.settings
        recorded = settings.upgraded(config) if isinstance(config, Mapping) else {}
        return instance, {
            name: recorded[name]
            for name, declared in settings.model_fields.items()
            if name in recorded
            and settings.scope(name) == "run"
            and (settings.adapts(name) or recorded[name] != declared.default)
        }

    def configure(
        self,
        settings: Mapping[str, Any] | None = None,
        preset: str | None = None,
        instance: InstanceLike | None = None,
        instances: object = None,
    ) -> Scenario:
        """Check a user's choices, and combine them."""
        given = self.settings.upgraded(settings or {})
        for name in given:
            if name not in self.settings.model_fields:
                raise unknown(f"{self.name} setting", name, self.settings.model_fields)
        if preset is not None and preset not in list(self.presets):
            raise unknown(f"{self.name} preset", preset, self.presets)
        if instance is not None and instances is not None:
            raise InputError("Give either instance or instances, not both.")
        if instance is None and instances is None:
            preset = preset or self.default_preset
            usual = self.settings.fitted(self.presets[preset].settings, given)
            checked = validate(self.settings, {**usual, **given}, "settings")
            return Scenario(self, checked, preset, None, inherited=usual)

        refused = [name for name in given if self.settings.scope(name) == "generator"]
        if preset is not None or refused:
            culprit = f"The setting {refused[0]!r}" if refused else f"The preset {preset!r}"
            raise InputError(
                f"{culprit} shapes generated instances, so it cannot go with a given instance. "
                "Leave out one of the two."
            )
        if instance is None:
            shared = self.read_instances(instances)
            recorded = shared.common_settings(unless=given)
            checked = validate(self.settings, recorded | given, "settings")
            return Scenario(self, checked, None, None, shared, inherited=recorded)
        loaded, recorded = self.read_episode(instance, "instance")
        checked = validate(self.settings, recorded | given, "settings")
        return Scenario(self, checked, None, _overridden(loaded, checked), inherited=recorded)


def _is_subclass(given: object, base: type) -> bool:
    return isinstance(given, type) and issubclass(given, base)


def _overridden(instance: Instance, settings: Settings) -> Instance:
    names = [n for n in settings.model_fields_set if settings.scope(n) in ("instance", "count")]
    own = {name: value for name, value in settings if name in names}
    return instance.overridden(own) if own else instance


@dataclass(frozen=True)
class Scenario:
    """A problem with checked settings, and a preset, a given instance or a user's instances."""

    problem: Problem
    settings: Any
    preset: str | None
    instance: Any
    instances: Instances | None = None
    wrapper: Wrapper | None = None
    inherited: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The settings of its preset, or of its saved episodes."""

    def __post_init__(self) -> None:
        mode, problem = self.settings.observation, self.problem
        if self.has_entities and problem.dynamics is not None:
            raise InputError(
                f"{problem.name} has no layout='entities', since a Dynamics observes in one "
                "array. Leave out layout."
            )
        if self.has_entities and mode == FEATURES:
            raise InputError(
                "layout='entities' gives plain facts, and cannot go with observation='features'. "
                "Leave out observation, or set it to 'raw'."
            )
        if mode in problem.observations:
            return
        if mode in problem.simulator.local_modes and problem.simulator.why_not_local:
            raise InputError(
                f"{problem.name} has no observation={mode!r}: {problem.simulator.why_not_local} "
                "Use observation='raw'."
            )
        raise unknown(f"{problem.name} observation", mode, problem.observations)

    @property
    def headline(self) -> str:
        """The metric that rewards add up to."""
        return str(self.settings.headline or next(iter(self.problem.metrics)))

    @property
    def is_local(self) -> bool:
        return self.settings.observation in self.problem.simulator.local_modes

    @property
    def has_entities(self) -> bool:
        return bool(self.settings.layout == "entities")

    def inert_settings(self) -> list[str]:
        """Those that the user has changed, although they have no effect in this mode."""
        settings = self.settings
        return [
            name
            for name, declared in type(settings).model_fields.items()
            if (modes := settings.modes(name))
            and settings.observation not in modes
            and getattr(settings, name) != self.inherited.get(name, declared.default)
        ]

    def inert_error(self, name: str) -> InputError:
        """For one of `inert_settings`."""
        modes = [repr(m) for m in self.settings.modes(name) if m in self.problem.observations]
        return InputError(
            f"{name} has no effect with observation={self.settings.observation!r}. Leave it out, "
            f"or set observation={' or '.join(modes)}."
        )

    def require_settings(self, recorded: Mapping[str, Any], source: str) -> None:
        """Refuse a saved episode that comes too late to bring its settings with it."""
        for name, value in recorded.items():
            if name not in self.settings.model_fields_set and getattr(self.settings, name) != value:
                raise InputError(
                    f"{source} is an episode that was played with {name}={value!r}. Give {name} "
                    "beside the other settings, so that it is clear which value holds."
                )

    def require_radios(self) -> None:
        problem, mode = self.problem, self.settings.observation
        if not problem.has_radios:
            raise InputError(
                f"The agents of {problem.name} have no radios, so no links or messages."
            )
        if not self.is_local:
            modes = " or ".join(map(repr, problem.simulator.local_modes))
            raise InputError(f"Links and messages need observation={modes}, not {mode!r}.")

    @property
    def feature_names(self) -> tuple[str, ...]:
        if self.problem.dynamics is None and self.wrapper is None:  # with no arrays to allocate
            observer = self.problem.simulator.observers[self.settings.observation]
            return observer.suited_to(self.sample()).names()
        return self.sample().simulator().feature_names

    def observing(self, mode: str | None, layout: str | None = None) -> Scenario:
        """The same episodes, seen in another mode or layout. None keeps this one's.

        `features` always come in rows.
        """
        wanted = {"observation": mode, "layout": layout or ("rows" if mode == FEATURES else None)}
        changes = {n: v for n, v in wanted.items() if v not in (None, getattr(self.settings, n))}
        return replace(self, settings=self.settings.model_copy(update=changes)) if changes else self

    def playing(self, instance: Instance) -> Scenario:
        """The same settings on one instance."""
        return replace(self, preset=None, instance=instance, instances=None)

    def episode(self, seed: int, position: int | None = None) -> tuple[str, Scenario]:
        """For one of a user's instances: its name, and the scenario of that instance alone."""
        assert self.instances is not None
        name, instance, recorded = self.instances.draw(seed, seed if position is None else position)
        self.require_settings(recorded, name)
        return name, self.playing(_overridden(instance, self.settings))

    def for_seed(self, seed: int) -> Scenario:
        """The scenario of `reset(seed=seed)`: this one, or that of one of a user's instances."""
        return self if self.instances is None else self.episode(seed)[1]

    def sample(self) -> Scenario:
        """This scenario, or its first instance, for a look at its spaces."""
        return self.for_seed(0)

    def by_size(self) -> list[Scenario]:
        """For a list of instances, a scenario for those of each size. Otherwise just this one."""
        if (instances := self.instances) is None or not instances.listed:
            return [self]
        if (key := self.settings.model_dump_json()) not in instances.groups:
            groups: dict[object, list[str]] = {}
            for position in range(len(instances.listed)):
                name, alone = replace(self, wrapper=None).episode(0, position)
                groups.setdefault(alone.simulator().sizes, []).append(name)
            instances.groups[key] = list(groups.values())
        if len(instances.groups[key]) == 1:
            return [self]
        return [replace(self, instances=instances.only(names)) for names in instances.groups[key]]

    def simulator(self, num_envs: int = 1) -> Simulator[Any]:
        """A batch of this scenario alone. `parts.mixed` makes one of several."""
        if self.wrapper is None and self.instances is None:
            return self.problem.simulator(self, num_envs)
        return Parts.one_per_env(self, num_envs)

    def make_viewer(self, instance: Instance, plan: Plan) -> Viewer:
        """Its pictures show what agents know, if that is local."""
        viewer = self.problem.make_viewer(instance, plan)
        if self.is_local:
            viewer.show_knowledge(self.settings)
        return viewer

    def arguments(self) -> dict[str, Any]:
        """`config`, with a user's code itself in place of its name."""
        code = {"instances": self.instances, "wrapper": self.wrapper}
        return self.config() | {name: given for name, given in code.items() if given}

    def config(self) -> dict[str, Any]:
        """Keyword arguments, fit for JSON, that make this scenario again. Code is given by name."""
        given = self.settings.model_fields_set
        values = {
            name: value
            for name, value in self.settings.model_dump(mode="json").items()
            if name in given or not self.settings.adapts(name)
        }
        wrapper = {} if self.wrapper is None else {"wrapper": self.wrapper.name}
        if self.preset is not None:
            return {"preset": self.preset, **values, **wrapper}
        applied = {
            name: value
            for name, value in values.items()
            if self.settings.scope(name) == "run" or name in given
        }
        if self.instances is not None:
            return {**applied, "instances": self.instances.name, **wrapper}
        return {**applied, "instance": self.instance.to_json(), **wrapper}
