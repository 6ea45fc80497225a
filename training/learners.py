"""What the trainer needs of a learner, and the two that it has."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo, weight_shapes
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.vector import VectorEnv
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.training import rmappo
from reliefzoo.training.folder import RunPlan
from reliefzoo.training.imitation import imitate
from reliefzoo.training.mix import Mix
from reliefzoo.training.network import Scorer
from reliefzoo.training.policies import MaskableRowPolicy, RowPolicy
from reliefzoo.training.selection import training_seed
from reliefzoo.training.settings import RECURRENT, TrainingSettings
from reliefzoo.training.stopwatch import Stopwatch
from reliefzoo.training.training_env import TrainingEnv

_MAX_ROLLOUT_BYTES = 4 * 2**30


class Learner(Protocol):
    """Its play may raise `OutOfTimeError`. An update that runs out of time just ends early."""

    info: NetworkInfo
    policy: torch.nn.Module
    optimiser: torch.optim.Optimizer
    """A checkpoint holds the state of these two."""

    def measure(self, seed: int) -> list[float]:
        """Standardise features by random play. Returns the rewards' size in each part of a mix."""

    def warm_up(self) -> None:
        """Whatever a new run does before PPO."""

    def begin(self, seed: int, steps: int, scale: float | list[float], logger: Logger) -> None:
        """Before the first `learn` of a new or resumed run. `scale` is for the rewards."""

    def learn(self, rate: float) -> int:
        """Play, update, and return the steps played."""

    def export(self, info: NetworkInfo) -> Network: ...


def make_learner(
    plan: RunPlan, parts: list[Scenario], info: NetworkInfo, watch: Stopwatch
) -> Learner:
    """`parts` are the scenarios of the mix."""
    _require_device(plan.record.training.device)
    if plan.record.training.algorithm == RECURRENT:
        return _Recurrent(plan, info, watch)
    return _StableBaselines(plan, parts, info, watch)


class _StableBaselines:
    def __init__(
        self, plan: RunPlan, parts: list[Scenario], info: NetworkInfo, watch: Stopwatch
    ) -> None:
        self._plan, self._settings, self.info, self._watch = plan, plan.record.training, info, watch
        slots = max(self._settings.envs // len(parts), 1)
        self._env = Mix([TrainingEnv(p, self._settings, info, slots) for p in parts], watch.check)
        self._model = self._make_model()
        self.policy, self.optimiser = self._model.policy, self._model.policy.optimizer
        self._scorer: Scorer = self.policy.mlp_extractor
        self._batches = self._model.rollout_buffer.get
        self._model.rollout_buffer.get = self._batches_in_time

    def _make_model(self) -> Any:
        settings, masked = self._settings, self._settings.algorithm == "maskable-ppo"
        steps = self._env.num_envs * settings.rollout
        shape = self._env.observation_space["observation"].shape  # type: ignore[index]
        if steps * math.prod(shape) * 4 > _MAX_ROLLOUT_BYTES:
            raise InputError(
                f"A rollout of {steps:,} steps with {math.prod(shape):,} numbers each passes the "
                f"limit of {_MAX_ROLLOUT_BYTES // 2**30} GB. Lower envs or rollout, or set "
                "shortlist_by."
            )
        # Equal batches: a last one of a few steps would make a noisy update.
        batches = max(round(steps / settings.batch_size), 1)
        algorithm: Any = MaskablePPO if masked else PPO
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return algorithm(
                MaskableRowPolicy if masked else RowPolicy,
                self._env,
                n_steps=settings.rollout,
                batch_size=math.ceil(steps / batches),
                n_epochs=1,  # `learn` repeats it, so that it can stop in between
                gamma=settings.gamma,
                gae_lambda=settings.gae_lambda,
                clip_range=settings.clip_range,
                ent_coef=settings.entropy,
                policy_kwargs={"hidden": settings.hidden},
                seed=self._plan.record.seed,
                device=torch.device(settings.device),
            )

    def _batches_in_time(self, size: int) -> Iterator[Any]:
        for batch in self._batches(size):
            yield batch
            if not self._watch.has_time():
                return

    def measure(self, seed: int) -> list[float]:
        self._env.seed(seed)
        centre, deviation, sizes = self._env.probe(np.random.default_rng(self._plan.record.seed))
        scale = _used(self._settings, self.info) / np.maximum(deviation, rmappo.SMALLEST_DEVIATION)
        self._scorer.centre[:], self._scorer.scale[:] = map(torch.from_numpy, (centre, scale))
        return list(sizes.tolist())

    def warm_up(self) -> None:
        if self._settings.imitate is not None:
            seed, deadline = training_seed(self._plan.record.seed, 2), self._watch.after(1 / 3)
            imitate(self._scorer, self._plan.scenario, self._settings, self.info, seed, deadline)

    def begin(self, seed: int, steps: int, scale: float | list[float], logger: Logger) -> None:
        self._env.scale_rewards(scale)
        self._env.seed(seed)
        self._model.num_timesteps = steps
        self._model.set_logger(logger)

    def learn(self, rate: float) -> int:
        model, first = self._model, self._model.num_timesteps
        model.lr_schedule = lambda _: rate
        model.learn(1, reset_num_timesteps=False)
        for _ in range(self._settings.epochs - 1):
            if not self._watch.has_time():
                break
            model.train()
        return int(model.num_timesteps - first)

    def export(self, info: NetworkInfo) -> Network:
        return self._scorer.export(info)


class _Recurrent:
    def __init__(self, plan: RunPlan, info: NetworkInfo, watch: Stopwatch) -> None:
        self._settings, self._watch = plan.record.training, watch
        scenario, settings = plan.scenario, self._settings
        count = max(settings.envs // len(scenario.sample().simulator().agents), 1)
        env = VectorEnv(
            scenario.problem, count, threads=1, reward="individual", **scenario.arguments()
        )
        bandwidth = scenario.settings.bandwidth if settings.messages else 0
        self._ppo = rmappo.RecurrentMAPPO(env, settings, bandwidth, plan.record.seed)
        self.policy: torch.nn.Module = self._ppo.policy
        self.optimiser: torch.optim.Optimizer = self._ppo.optimiser
        sizes = {"memory": rmappo.MEMORY_WIDTH * settings.memory, "says": self._ppo.actor.says}
        self.info = info.model_copy(update=sizes)
        self.info.check_bandwidth(scenario, "rmappo with messages")

    def measure(self, seed: int) -> list[float]:
        try:
            size = self._ppo.measure(seed, self._watch.check)
        except MemoryError as error:
            raise InputError(f"rmappo has too little memory: {error}. Lower envs.") from None
        scale = self._ppo.actor.scale
        scale *= torch.from_numpy(_used(self._settings, self.info)).to(scale)
        return [size]

    def warm_up(self) -> None:
        pass

    def begin(self, seed: int, steps: int, scale: float | list[float], logger: Logger) -> None:
        self._ppo.begin(seed, np.ravel(scale).item())
        self._steps, self._logger = steps, logger

    def learn(self, rate: float) -> int:
        batch = self._ppo.play(self._watch.check)
        for name, loss in self._ppo.learn(batch, rate, self._watch.has_time).items():
            self._logger.record(f"train/{name}_loss", loss)
        self._steps += (played := rmappo.count_steps(batch))
        self._logger.dump(self._steps)
        return played

    def export(self, info: NetworkInfo) -> Network:
        state = self._ppo.actor.state_dict()
        names = weight_shapes(info, self._settings.hidden)
        return Network(info, {name: state[name].cpu().numpy().copy() for name in names})


def _used(settings: TrainingSettings, info: NetworkInfo) -> Any:
    return ~np.isin(range(len(info.features)), info.columns_of(settings.ignore))


def _require_device(name: str) -> None:
    """Stable-Baselines3 would fall back on the CPU without a word."""
    try:
        torch.ones(1, device=name).item()
    except Exception as error:  # each kind of device fails in a way of its own
        cause = str(error).partition("\n")[0].partition(". ")[0][:200]
        raise InputError(
            f'device: torch cannot use {name!r} here ({cause}). Choose another, such as "cpu".'
        ) from None
