"""The player of a model with `predict_joint`, which decides for a whole team at once."""

from typing import Any

from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.models import Conditions, ModelPlayer
from reliefzoo.baselines.core.policies.player import CENTRAL, PolicyInput
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.actions import action_array
from reliefzoo.envs.core.user_code import accepted


class JointPlayer(ModelPlayer):
    """Its arrays have the axes (environment, agent, ...)."""

    _state: Any = None
    _state_before: Any = None
    _starts: Any = False

    def __init__(self, declared: Declared, where: Conditions) -> None:
        if declared.play == "turns":
            raise InputError("A model with predict_joint decides for all at once. Leave out play.")
        super().__init__(declared, where, None, "simultaneous", sampled=False)
        self._predict, self.control = declared.model.predict_joint, CENTRAL
        self._keywords = accepted(self._predict, "state", "episode_start", "deterministic")
        if self.sampled and "deterministic" not in self._keywords:
            raise InputError("The model cannot be sampled: its predict_joint lacks deterministic.")

    def decide(self, inputs: PolicyInput) -> Ints:
        starts = inputs.starting
        if inputs.again.any():  # a decision that is made again starts from the same memory
            self._state, starts = self._state_before, starts | self._starts
        if starts.all():
            self._state = None
        self._state_before, self._starts = self._state, starts
        seen = self._input(inputs._replace(observations=inputs.by_agent()), starts)
        offered = {"state": self._state, "episode_start": starts, "deterministic": not self.sampled}
        answer = self._predict(seen, **{name: offered[name] for name in self._keywords})
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError("predict_joint must return (actions, state).")
        self._state = answer[1]
        return action_array(answer[0], (len(starts), inputs.agents), inputs.choices).ravel()
