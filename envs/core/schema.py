"""Base classes for settings, instances and plans, and their validation."""

import hashlib
import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, write_json

# Far above real use, and small enough that sums and squares stay finite in float32.
LARGEST = 1e12
SMALLEST = 1 / LARGEST  # of a size that must be above 0
MAX_BANDWIDTH = 4_096
LOCAL_MODES = ("local", "sensed")
_CREDIT = re.compile(r"^Credit:|©|\b(CC[ -]BY|ODbL)\b")
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Point = tuple[Number, Number]

Scope = Literal["generator", "instance", "count", "run"]
Metrics = dict[str, float | None]


class Model(BaseModel):
    """Frozen, finite, and with no unknown fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def to_json(self) -> dict[str, Any]:
        """Plain dicts and lists, without the optional fields that are unset."""
        document = self.model_dump(mode="json")
        fields = type(self).model_fields
        return {
            name: value
            for name, value in document.items()
            if value is not None or name not in fields or fields[name].default is not None
        }


def setting(
    default: Any,
    description: str,
    scope: Scope = "generator",
    *,
    modes: tuple[str, ...] = (),
    adapts: bool = False,
    **limits: Any,
) -> Any:
    """Declare a setting.

    Beside a given instance, a "generator" setting is refused and an "instance" setting overrides
    the instance's own. So does a "count" of agents, unless it comes from a task of the benchmark.
    A "run" setting belongs to a policy or the objective, and always applies.

    With `modes`, it has an effect only in those observation modes. One that `adapts` follows the
    policy or the map unless it is given, so it is recorded only if it was given.
    """
    marks: dict[str, Any] = {"scope": scope, "modes": list(modes), "adapts": adapts}
    return Field(default, description=description, json_schema_extra=marks, **limits)


class Settings(Model):
    """A problem's settings. Declare each with `setting`."""

    observation: str = setting(
        "features",
        "What agents are given: features, raw facts, or local knowledge.",
        "run",
        adapts=True,
    )
    layout: Literal["rows", "entities"] = setting(
        "rows",
        "How an observation is laid out: rows, or sets of entities.",
        "run",
        adapts=True,
    )

    of_the_team: ClassVar[tuple[str, ...]] = ("observation",)
    """What agents know, and which kinds there are. A task keeps these on a user's instances."""

    @property
    def headline(self) -> str:
        """The metric that rewards add up to. If this is empty, it is the problem's first."""
        return ""

    @classmethod
    def upgraded(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Settings from a stored file of any release, under the names that they have today."""
        return dict(given)

    @classmethod
    def fitted(cls, preset: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        """A preset's settings, with any that depend on those that a user has `given`."""
        return dict(preset)

    @model_validator(mode="before")
    @classmethod
    def _entities_are_raw_by_default(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("layout") == "entities":
            return {"observation": "raw", **given}
        return given

    @field_validator("*", mode="wrap")
    @classmethod
    def _read_flags(cls, given: Any, check: Callable[[Any], Any]) -> Any:
        if isinstance(given, str) and given == "off":  # false for a flag, and otherwise unset
            try:
                return check(given)
            except ValidationError:
                return check(None)
        checked = check(given)
        if isinstance(given, bool) and not isinstance(checked, bool):
            raise ValueError(f"it must be a number, not {given}.")
        return checked

    @classmethod
    def _marks(cls, name: str) -> Any:
        return cls.model_fields[name].json_schema_extra or {}

    @classmethod
    def scope(cls, name: str) -> Scope:
        scope: Scope = cls._marks(name).get("scope", "generator")
        return scope

    @classmethod
    def modes(cls, name: str) -> list[str]:
        """The observation modes in which a setting has an effect. Empty if it has one in all."""
        return list(cls._marks(name).get("modes", ()))

    @classmethod
    def adapts(cls, name: str) -> bool:
        return bool(cls._marks(name).get("adapts"))


def none_if_infinite(given: Any) -> Any:
    return None if given in (math.inf, "inf") else given


class RadioSettings(Settings):
    """For a problem whose agents sense places, and talk by radio."""

    sight: Amount | None = setting(
        1.6,
        "How far an agent senses, if local. Null: unlimited.",
        "run",
        modes=LOCAL_MODES,
        adapts=True,
    )
    radio_range: Amount | None = setting(
        3.0, "How far its radio reaches. Null: unlimited.", "run", modes=LOCAL_MODES, adapts=True
    )
    remember: bool = setting(
        True, "Whether what it has sensed or heard outlasts the round.", "run", modes=("local",)
    )
    bandwidth: int = setting(
        32, "Bytes per message.", "run", modes=LOCAL_MODES, ge=1, le=MAX_BANDWIDTH
    )
    link_loss: float = setting(
        0.0, "Chance that a link is down for a round.", "run", modes=LOCAL_MODES, ge=0, le=1
    )
    breakdown_rate: float = setting(
        0.0, "Each agent's chance per round of failing for good.", "instance", ge=0, le=1
    )

    of_the_team: ClassVar[tuple[str, ...]] = (
        *Settings.of_the_team,
        *("sight", "radio_range", "remember", "bandwidth", "link_loss", "breakdown_rate"),
    )

    _read_infinity = field_validator("sight", "radio_range", mode="before")(none_if_infinite)


class Instance(Model):
    """Everything random about one episode."""

    format: Literal[1] = 1
    env: str
    crs: str | None = None
    """For a real map: the PROJ definition of its plane, in the problem's unit of length."""
    notes: list[str] | None = None
    """Where the data came from, and what was made up. See `credit`."""

    redraws: ClassVar[str] = ""
    """What the field `redraw` draws anew, if the problem has that field."""
    only_drawn: ClassVar[tuple[str, ...]] = ()
    """Fields that only pictures read. A saved episode holds them beside its instance."""

    @property
    def credit(self) -> str:
        """The notes that credit the data's source, which every picture and map must carry."""
        return " ".join(note for note in self.notes or () if _CREDIT.search(note))

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these settings of its own, which by default are fields of the same name."""
        return validate(type(self), {**dict(self), **changes}, "instance")

    def lost_from(self, given: Self) -> dict[str, Any]:
        """Values for `only_drawn`: what `given` had before this episode was drawn from it."""
        return {}

    def save(self, path: PathLike) -> None:
        """Write the instance as a file that `instance=` and `--instance` take."""
        write_json(path, self.to_json())

    def redrawn(self, settings: Any) -> str:
        """The part that each episode draws anew under these settings, in words, if there is one."""
        return self.redraws if self.redraws and dict(self)["redraw"] and settings.redraw else ""

    def digest(self) -> str:
        """The same for equal instances, whatever their notes."""
        content = self.model_dump_json(exclude={"notes"}, exclude_defaults=True)
        return hashlib.sha256(content.encode()).hexdigest()[:16]


class RadioInstance(Instance):
    """For a problem with `RadioSettings`."""

    link_seed: int | None = Field(default=None, ge=0, lt=2**64)
    """Decides which links `link_loss` takes down. Without it, each episode draws one."""
    breakdowns: list[Annotated[int, Field(ge=0, le=2**31)] | None] | None = None
    """Per agent: its first round out, counted from 0, or None."""

    def count_agents(self) -> int:
        raise NotImplementedError

    @model_validator(mode="after")
    def _has_a_breakdown_per_agent(self) -> Self:
        if self.breakdowns is not None and len(self.breakdowns) != self.count_agents():
            raise ValueError(
                f"breakdowns has {len(self.breakdowns)} entries, but needs "
                f"{self.count_agents()}: one per agent."
            )
        return self

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        fields = dict(changes)
        if fields.pop("breakdown_rate", None) is not None:  # each episode then draws its own
            fields["breakdowns"] = None
        return super().overridden(fields)


class OpenInstance(Instance):
    """An instance of a user's problem, with whatever fields its `generate` gives."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _as_in_a_file(cls, given: Any) -> Any:
        try:
            return json.loads(json.dumps(given, default=_listed, allow_nan=False))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"it may hold only finite numbers, text, lists, dicts and arrays: {error}."
            ) from None


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it has a {type(value).__name__}")


class Plan(Model):
    """What the agents did in one episode."""


class ActionPlan(Plan):
    """The plan of a user's problem."""

    actions: list[list[int]]
    """By round and agent."""


AnyModel = TypeVar("AnyModel", bound=BaseModel)


def validate(model: type[AnyModel], data: object, source: str) -> AnyModel:
    """`data` as a `model`, or one error that names `source` and the first bad field."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt field also leaves a required one missing, and the spelling is the cause.
    first = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    if first["type"] == "extra_forbidden" and len(first["loc"]) == 1:
        raise InputError(f"{source}: {unknown('field', first['loc'][0], model.model_fields)}")
    # Of the alternatives of a union, the one that came furthest explains most.
    alternatives = [e for e in errors if e["loc"][:1] == first["loc"][:1]]
    best = max(alternatives, key=lambda e: (len(e["loc"]), not e["type"].endswith("_type")))
    raise InputError(f"{source}: {_explain(first if first['type'] == 'extra_forbidden' else best)}")


def _explain(error: ErrorDetails) -> str:
    path = "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for part in error["loc"]
        if isinstance(part, int) or (part.isidentifier() and part not in {"int", "float", "str"})
    ).lstrip(".")
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
        return f"{path}: {message}" if path else message
    if error["type"] == "missing":
        return f"{path} is missing. Add it."
    if error["type"] == "extra_forbidden":
        return f"{path} is not a known field. Correct or remove it."
    if error["type"] in {"too_long", "too_short"}:
        return f"{path}: {error['msg'].replace(' after validation', '')}."
    shown = repr(error["input"])
    shown = {"nan": "NaN"}.get(shown, shown if len(shown) <= 60 else shown[:57] + "...")
    return f"{path or 'the content'} is {shown}, but {error['msg'].replace('Input', 'it', 1)}."


def require_rectangle(name: str, rows: list[list[Any]], width: int, per: str) -> None:
    """For validators: refuse a ragged matrix, naming the first row of another length."""
    for index, row in enumerate(rows):
        if len(row) != width:
            raise ValueError(
                f"{name}[{index}] has {len(row)} entries, but needs {width}: one per {per}."
            )
