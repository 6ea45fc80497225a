"""The training loop: roll out, update, choose the best checkpoint, save."""

import math
import pickle
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from reliefzoo.baselines.core.entrants import BEST_WEIGHTS
from reliefzoo.baselines.core.network import Card, Network
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, check_format, replacing, write_json
from reliefzoo.evaluation.core.tables import number
from reliefzoo.training.folder import CHECKPOINT, CURVE, LATEST_WEIGHTS, TENSORBOARD, Record
from reliefzoo.training.imitation import imitate
from reliefzoo.training.network import MaskableRowPolicy, RowPolicy, RowScorer
from reliefzoo.training.practice import PracticeEnv
from reliefzoo.training.selection import selection_score, training_seed

_SECONDS_BETWEEN_SAVES = 5.0
_MAX_ROLLOUT_BYTES = 4 * 2**30
_SMALLEST_DEVIATION = 0.05  # a feature that hardly varies under random play may vary later


@dataclass
class _Progress:
    steps: int = 0
    seconds: float = 0.0
    reward_scale: float = 1.0
    curve: list[dict[str, float]] = field(default_factory=list)


class Trainer:
    """Trains one run, from its folder's checkpoint if it has one."""

    def __init__(self, record: Record, folder: Path, started: float) -> None:
        """`started` is the monotonic time from which minutes count."""
        self._record, self._folder, self._started = record, folder, started
        self._scenario, self._settings = record.scenario, record.training
        problem, settings = self._scenario.problem, self._settings
        self._trials = self._scenario.simulator(settings.select_episodes)
        is_cut = settings.shortlist_by and settings.shortlist_size < self._trials.action_count
        self._card = Card(
            env=problem.id,
            features=list(problem.features),
            play=settings.play,
            shortlist_by=settings.shortlist_by if is_cut else None,
            shortlist_size=settings.shortlist_size if is_cut else 0,
        )
        self._env = PracticeEnv(self._scenario, settings, self._card)
        self._model = self._make_model()
        self._scorer: RowScorer = self._model.policy.mlp_extractor
        self._progress = _Progress()
        self._command = record.command()

    def run(self, report: Callable[..., None]) -> dict[str, Any]:
        """Train until the budget is spent. Ctrl-C saves a checkpoint before it is raised again."""
        if (self._folder / CHECKPOINT).exists():
            self._load()
        else:
            self._start_afresh()
        progress, model = self._progress, self._model
        self._env.reward_scale = progress.reward_scale
        self._env.seed(training_seed(self._record.seed, progress.steps))
        logger = Logger(None, [TensorBoardOutputFormat(str(self._folder / TENSORBOARD))])
        model.set_logger(logger)
        saved = time.monotonic()
        try:
            while (done := self._share_done()) < 1:
                rate = self._settings.learning_rate * (1 - done)
                model.lr_schedule = lambda _, rate=rate: rate
                model.learn(1, reset_num_timesteps=False)  # one rollout and update
                progress.steps = model.num_timesteps
                if progress.steps - progress.curve[-1]["steps"] >= self._settings.select_every:
                    logger.record("selection/score", self._select())
                if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                    self._save()
                    saved = time.monotonic()
                report(self._share_done(), f"{progress.steps:,} steps, best {number(self._best)}")
            if progress.steps > progress.curve[-1]["steps"]:
                logger.record("selection/score", self._select())
            logger.dump(progress.steps)
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            logger.close()
        self._save()
        return {
            "out": str(self._folder),
            "seed": self._record.seed,
            "steps": progress.steps,
            "seconds": progress.seconds,
            "best_score": self._best,
        }

    def _make_model(self) -> Any:
        settings, masked = self._settings, self._settings.algorithm == "maskable-ppo"
        steps = self._env.num_envs * settings.rollout
        rows = self._card.shortlist_size or self._trials.action_count
        if steps * rows * self._trials.feature_count * 4 > _MAX_ROLLOUT_BYTES:
            raise InputError(
                f"A rollout of {steps:,} steps with {rows:,} rows each passes the limit of "
                f"{_MAX_ROLLOUT_BYTES // 2**30} GB. Lower envs or rollout, or set shortlist_by."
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
                n_epochs=settings.epochs,
                gamma=settings.gamma,
                gae_lambda=settings.gae_lambda,
                clip_range=settings.clip_range,
                ent_coef=settings.entropy,
                policy_kwargs={"hidden": settings.hidden},
                seed=self._record.seed,
                device="cpu",
            )

    def _start_afresh(self) -> None:
        settings, seed = self._settings, self._record.seed
        self._record.write(self._folder)
        self._env.seed(training_seed(seed, 1))
        centre, deviation, reward_size = self._env.probe(np.random.default_rng(seed))
        self._scorer.centre[:] = torch.from_numpy(centre)
        self._scorer.scale[:] = torch.from_numpy(1 / np.maximum(deviation, _SMALLEST_DEVIATION))
        self._progress.reward_scale = settings.reward_scale / (reward_size or 1.0)
        if settings.imitate is not None:
            deadline = self._started + 60 * (self._record.minutes or math.inf) / 3
            imitate(
                self._scorer, self._scenario, settings, self._card, training_seed(seed, 2), deadline
            )
        self._best = -math.inf
        self._select()
        self._save()

    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _share_done(self) -> float:
        if self._record.steps is not None:
            return self._progress.steps / self._record.steps
        if self._progress.steps == 0:
            return 0.0  # however slow the start was, learn something
        return self._seconds() / (60 * (self._record.minutes or 0.0))

    def _export(self, **more: float) -> Network:
        provenance = {
            "command": self._command,
            "seed": self._record.seed,
            "steps": self._progress.steps,
            "training": self._settings.model_dump(mode="json"),
            "versions": self._record.versions,
            **more,
        }
        return self._scorer.export(self._card.model_copy(update={"provenance": provenance}))

    def _select(self) -> float:
        score = selection_score(self._export(), self._scenario, self._trials)
        progress = self._progress
        progress.curve.append({"steps": progress.steps, "seconds": self._seconds(), "score": score})
        if score >= self._best:
            self._best = score
            self._export(selection_score=score).save(self._folder / BEST_WEIGHTS)
        return score

    def _save(self) -> None:
        policy, progress = self._model.policy, self._progress
        progress.seconds = self._seconds()
        checkpoint = {
            "format": FORMAT,
            "policy": policy.state_dict(),
            "optimiser": policy.optimizer.state_dict(),
            "progress": asdict(progress),
        }
        with replacing(self._folder / CHECKPOINT) as draft:
            torch.save(checkpoint, draft)
        self._export().save(self._folder / LATEST_WEIGHTS)
        metric = self._scenario.settings.headline
        write_json(
            self._folder / CURVE, {"format": FORMAT, "metric": metric, "curve": progress.curve}
        )

    def _load(self) -> None:
        path, policy = self._folder / CHECKPOINT, self._model.policy
        try:
            checkpoint = torch.load(path, weights_only=True)
            check_format(checkpoint, str(path))
            policy.load_state_dict(checkpoint["policy"])
            policy.optimizer.load_state_dict(checkpoint["optimiser"])
            self._progress = _Progress(**checkpoint["progress"])
        except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged. Restore it, or start again in another folder; "
                f"{BEST_WEIGHTS} still works as a policy."
            ) from None
        best = self._folder / BEST_WEIGHTS  # it may be newer than the checkpoint
        provenance = Network.load(best).card.provenance if best.exists() else {}
        self._best = provenance.get("selection_score", -math.inf)
        self._model.num_timesteps = self._progress.steps
        self._started -= self._progress.seconds
        self._record.write(self._folder)
