"""A user's own instances: a function that draws them, or a list that episodes go through."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Instance
from reliefzoo.envs.core.user_code import (
    UserFunction,
    accepted,
    blamed,
    is_reference,
    load,
    reference_to,
    seeded_globals,
    with_keywords,
)

Read = Callable[[Any, str], tuple[Instance, dict[str, Any]]]
"""(an instance in any form, its name for errors): it, and the settings of an episode around it."""


@dataclass(frozen=True, eq=False)
class Instances:
    """It has either a `generator` or `listed` instances."""

    name: str
    """For the results."""
    read: Read
    generator: Callable[[np.random.Generator], Any] | None = None
    listed: Mapping[str, Instance] = field(default_factory=dict)
    """By the name that errors give."""
    recorded: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    """By the same names: the settings that each was played with, if it is a saved episode."""
    groups: dict[str, list[list[str]]] = field(default_factory=dict)
    """By the settings in JSON, once `Scenario.by_size` has looked: the names of each size."""

    def only(self, names: list[str]) -> "Instances":
        return replace(self, listed={name: self.listed[name] for name in names}, groups={})

    def draw(self, seed: int, position: int) -> tuple[str, Instance, dict[str, Any]]:
        """A name, an instance and its settings. A generator follows `seed`, a list `position`."""
        if self.generator is None:
            name = self._names[position % len(self.listed)]
            return name, self.listed[name], self.recorded[name]
        name = f"The instance of seed {seed} from {self.name}"
        with blamed(f"On seed {seed}, the generator {self.name}"), seeded_globals(seed):
            drawn = self.generator(np.random.default_rng(seed))
            if not isinstance(drawn, Instance | Mapping):
                raise InputError(f"It must return an Instance or a dict, not {drawn!r:.60}.")
            return name, *self.read(drawn, "Its instance")

    @cached_property
    def _names(self) -> list[str]:
        return list(self.listed)

    def digests(self) -> list[str]:
        """Of the listed instances."""
        return [instance.digest() for instance in self.listed.values()]

    def common_settings(self, unless: Collection[str]) -> dict[str, Any]:
        """Those of the listed episodes, which must agree on all but the settings in `unless`."""
        if not self.listed:
            return {}
        first = self.recorded[self._names[0]]
        for source, own in self.recorded.items():
            for name in sorted((first.keys() | own.keys()) - set(unless)):
                if first.get(name, ...) != own.get(name, ...):
                    raise InputError(
                        f"{self._names[0]} and {source} were played with different values of "
                        f"{name}. Set {name} for all of them, or play them apart."
                    )
        return first


def bind_keywords(given: Any, settings: Mapping[str, Any]) -> tuple[Any, list[str]]:
    """Give a user's generator those of the settings that it names, and say which they are."""
    found = load(given, "instances") if is_reference(given) and not Path(given).is_dir() else given
    names = accepted(found, *settings, by_name_only=True) if callable(found) else set()
    if not (taken := {name: value for name, value in settings.items() if name in names}):
        return given, []
    name = given if isinstance(given, str) else reference_to(given)
    return UserFunction(with_keywords(name, taken), partial(found, **taken)), list(taken)


def read_instances(given: Any, read: Read) -> Instances:
    """From a function, a list, a folder, or the "module:attribute" of one of these."""
    if isinstance(given, Instances):
        return given
    name = str(given) if isinstance(given, str | os.PathLike) else None
    if is_reference(given) and not Path(given).is_dir():
        given = load(given, "instances")
    if isinstance(given, UserFunction) or callable(given):
        function = UserFunction.of(given, "instances", "from an rng to an instance")
        return Instances(name or function.name, read, function.call)
    if isinstance(given, str | os.PathLike):
        items: dict[str, Any] = {str(file): file for file in _files_in(Path(given))}
    elif isinstance(given, Sequence) and given:
        items = {f"instances[{index}]": item for index, item in enumerate(given)}
    else:
        raise InputError(
            "instances must be a function of an rng, a list that is not empty, or a folder, and "
            f"not {given!r:.60}. For one instance, give instance=."
        )
    listed, recorded = {}, {}
    for source, item in items.items():
        listed[source], recorded[source] = read(item, source)
    return Instances(name or f"a list of {len(listed)}", read, listed=listed, recorded=recorded)


def _files_in(folder: Path) -> list[Path]:
    if not os.path.isdir(folder):  # noqa: PTH112
        raise InputError(
            f"instances: {folder} is not a folder, or module:attribute. For one file, give "
            "--instance."
        )
    shown = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    if files := [path for path in shown if path.suffix.lower() == ".json"]:
        return files
    raise InputError(f"{folder} holds no .json file. Save instances there with Instance.save.")
