"""Guests: the policies that join a paper's own in its figures, and change no verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from reliefzoo.baselines.core.builtin import PRETRAINED
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.specs import resolve
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.commands.evaluating import expand_seeds, name_policies
from reliefzoo.evaluation.core.engine.store import Pins
from reliefzoo.evaluation.papers.declarations import Curve, Figure

_NO_MODEL = "--play and --sample are for networks and models. Give one, or leave out."
_ABOUT_PRETRAINED = (
    "Ours: the shipped network that suits each setting best. Few of these settings are ones that "
    "it was trained on."
)
_PLAYS = {"turns": " Its agents choose in turns.", "simultaneous": " Its agents choose at once."}


class Admitted(NamedTuple):
    """A guest that is fit to play one scenario."""

    policy: Declared
    identity: object
    """All that decides how it plays, fit for JSON. None if that cannot be known, as of code."""
    title: str
    about: str
    control: str


class Guest:
    def __init__(self, name: str, policy: object, play: str | None, sample: bool) -> None:
        self.name = name
        self._declared = policy if isinstance(policy, Declared) else Declared(policy)
        self.options = Declared(None, play, False if sample else None)
        self.is_model = False
        """Known once it has been admitted somewhere."""
        self._pins = Pins()

    def curves(self, figure: Figure) -> list[Curve]:
        """No curve if the figure shows this very baseline already."""
        shown = [curve.policy for curve in figure.curves if curve.name == self.name]
        is_shown = isinstance(self._declared.model, str) and self._declared.model in shown
        return [] if is_shown and self._declared.observation is None else list(figure.guest_curves)

    def admit(self, scenario: Scenario) -> Admitted:
        """Raises an `InputError` that says why not."""
        policy, options = self._declared, self.options
        spec = resolve(policy, scenario, options.play, options.deterministic is False)
        self.is_model |= spec.is_model
        policy = policy.over(options) if spec.is_model else policy
        about = _ABOUT_PRETRAINED if policy.model == PRETRAINED else "Added to this report."
        policy, identity = self._pins.pin(policy, scenario)
        mode = spec.observation or ("features" if spec.is_model else None)
        notes = "".join(f" It {note}" for note in spec.details.get("notes", []))
        return Admitted(
            policy,
            identity,
            f"{self.name} (observation: {mode})" if mode else self.name,
            f"{about}{_PLAYS[spec.play] if spec.is_model else ''}{notes}",
            spec.control,
        )


def name_curve(template: Curve, guest: Guest, admitted: Admitted, figure: Figure) -> Curve:
    """Under a name that none of the paper's own curves has."""
    taken = {name for curve in figure.curves for name in (curve.name, curve.title)}
    mark = " (added)" * (guest.name in taken)
    return replace(
        template,
        label=", ".join(filter(None, (guest.name + mark, template.label))),
        title=", ".join(filter(None, (admitted.title + mark, template.title))),
        about=admitted.about,
        policy=admitted.title + mark,
    )


def invite(policies: object, play: str | None, sample: bool) -> list[Guest]:
    """The user's policies, as `evaluate` takes them."""
    if (play or sample) and not policies:
        raise InputError(_NO_MODEL)
    named = expand_seeds(name_policies(policies))[0] if policies else {}
    return [Guest(name, policy, play, sample) for name, policy in named.items()]


def require_use_of_options(guests: Sequence[Guest]) -> None:
    if guests and guests[0].options.adjusts_a_model and not any(each.is_model for each in guests):
        raise InputError(_NO_MODEL)
