"""The hook for a torch module that reads a whole team's observations: a user's, or our own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo
from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.base import observation_space
from reliefzoo.envs.core.simulation.entities import Arrays
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.envs.core.user_code import UserFunction, accepted, blamed


class TeamModule(nn.Module):
    """Builds the module, turns arrays into its input, and checks what it returns."""

    def __init__(self, code: UserFunction, simulator: Simulator[Any], joint: bool) -> None:
        super().__init__()
        self._subject, self._actions = f"The network {code.name}", simulator.action_count
        options = dict.fromkeys(accepted(code.call, "joint", by_name_only=True), joint)
        with blamed(f"Building the network {code.name}"):
            self.network = code.call(
                observation_space(simulator), spaces.Discrete(self._actions), **options
            )
        if not isinstance(self.network, nn.Module) or not list(self.network.parameters()):
            raise InputError(f"{self._subject} must be a torch.nn.Module that has parameters.")

    def inputs(self, observations: Arrays) -> dict[str, Tensor]:
        """What is stored of a round. An array that all agents share is stored once."""
        if (prepare := getattr(self.network, "prepare", None)) is not None:
            with blamed(self._subject):
                observations = dict(prepare(observations))
        device = next(self.parameters()).device
        return {
            name: torch.from_numpy(
                np.require(part if part.strides[1] else part[:, :1], None, ["C", "W"])
            ).to(device)
            for name, part in observations.items()
        }

    def forward(self, inputs: Mapping[str, Tensor], agents: int) -> tuple[Tensor, Tensor]:
        """Logits and values."""
        whole = {name: part.expand(-1, agents, *part.shape[2:]) for name, part in inputs.items()}
        with blamed(self._subject):
            answer = self.network(whole)
        team = (len(next(iter(whole.values()))), agents)
        parts = answer if isinstance(answer, tuple | list) else [answer]
        found = [tuple(p.shape) if isinstance(p, Tensor) else type(p).__name__ for p in parts]
        if found != [(*team, self._actions), team]:
            raise InputError(
                f"{self._subject} must return logits of shape {(*team, self._actions)} and values "
                f"of shape {team}, not {' and '.join(map(str, found))}."
            )
        return answer[0], answer[1]

    @torch.no_grad()
    def try_out(self, simulator: Simulator[Any]) -> None:
        seen = simulator.team_observations()
        inputs = self.inputs({**seen, "agent_mask": simulator.agent_mask.astype(np.int8)})
        self.eval()(inputs, len(simulator.agents))

    def export(self, info: NetworkInfo) -> Network:
        state = self.network.state_dict()
        return Network(info, {name: part.cpu().numpy().copy() for name, part in state.items()})


def restored(
    code: UserFunction, saved: Network, simulator: Simulator[Any]
) -> tuple[str, Callable[[Arrays], Float32s]]:
    """A user's module with a run's weights: its name, and a function that gives its logits."""
    with torch.random.fork_rng(devices=[]):  # its first weights must not use up a run's numbers
        module = TeamModule(code, simulator, saved.info.joint).eval()
    try:
        module.network.load_state_dict({n: torch.tensor(w) for n, w in saved.weights.items()})
    except RuntimeError as error:
        raise InputError(
            f"The weights that {saved.info.module} learnt do not fit {code.name} here. Give the "
            "class as it was trained. To play several sizes, no weight's shape may depend on the "
            f"size. {error}"
        ) from None

    @torch.no_grad()
    def logits(observations: Arrays) -> Float32s:
        agents = observations["action_mask"].shape[1]
        found: Float32s = module(module.inputs(observations), agents)[0].numpy()
        return found

    return code.name, logits
