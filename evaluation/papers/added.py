"""Policies that are added to a paper's own in its figures. They change no verdict."""

from dataclasses import replace
from typing import NamedTuple

from reliefzoo.baselines.core.builtin import PRETRAINED
from reliefzoo.baselines.core.policies.declared import declare
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.evaluation.papers.declarations import Curve, Figure

_ABOUT_PRETRAINED = (
    "At each point, this is the network shipped with ReliefZoo that best suits the settings. It "
    "is not in the paper, and it was not trained on most of these settings."
)
_PLAYS = {
    "turns": " Its agents choose one after another.",
    "simultaneous": " Its agents choose at once.",
}


class AddedPolicy(NamedTuple):
    name: str
    policy: object
    play: str | None = None
    sample: bool = False

    def curves(self, figure: Figure) -> list[Curve]:
        """No curve if the figure shows this very baseline already."""
        declared = declare(self.policy)
        shown = [curve.policy for curve in figure.curves if curve.name == self.name]
        is_shown = isinstance(declared.model, str) and declared.model in shown
        return [] if is_shown and declared.observation is None else list(figure.added_curves)

    def named_curve(self, template: Curve, spec: Player, figure: Figure) -> Curve:
        """Under a name that none of the paper's own curves has."""
        taken = {name for curve in figure.curves for name in (curve.name, curve.title)}
        mark, mode = (
            " (added)" * (self.name in taken),
            spec.observation or "features" * spec.is_model,
        )
        title = (f"{self.name} (observation: {mode})" if mode else self.name) + mark
        about = _ABOUT_PRETRAINED if "network" in spec.details else "Added to this report."
        about += _PLAYS[spec.play] if spec.is_model else ""
        return replace(
            template,
            label=", ".join(filter(None, (self.name + mark, template.label))),
            title=", ".join(filter(None, (title, template.title))),
            about=about + "".join(f" It {note}" for note in spec.details.get("notes", [])),
            policy=title,
        )


SHIPPED = AddedPolicy(PRETRAINED, PRETRAINED)
