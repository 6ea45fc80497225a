"""The training loop: roll out, update, choose the best checkpoint, save."""

import io
import math
import pickle
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo
from reliefzoo.baselines.core.policies.resolving import BEST_WEIGHTS
from reliefzoo.baselines.core.solvers.clock import now
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, check_format, replacing, write_json
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.user_code import UserCodeError
from reliefzoo.evaluation.core.reports.formats import number
from reliefzoo.evaluation.core.runs import CURVE, LATEST_WEIGHTS
from reliefzoo.training.folder import CHECKPOINT, TENSORBOARD, RunPlan
from reliefzoo.training.imitation import imitate
from reliefzoo.training.mix import Mix
from reliefzoo.training.network import Scorer
from reliefzoo.training.policies import MaskableRowPolicy, RowPolicy
from reliefzoo.training.selection import Selection, selection_metric, training_seed
from reliefzoo.training.settings import has_rows, mixed_scenarios
from reliefzoo.training.stopwatch import OutOfTimeError, Stopwatch
from reliefzoo.training.training_env import TrainingEnv

_SECONDS_BETWEEN_SAVES = 5.0
_SELECTION_SHARE = 0.2  # of a run's minutes: the most that one selection may take
_EARLY_SELECTION_SHARE = 0.01  # the same for those that show how learning starts
_MAX_ROLLOUT_BYTES = 4 * 2**30
_SMALLEST_DEVIATION = 0.05  # a feature that hardly varies under random play may vary later


@dataclass
class _Progress:
    steps: int = 0
    seconds: float = 0.0
    reward_scale: float | list[float] = 1.0  # for each part of the mix
    selection_seconds: float = 0.0
    sampled: bool = False  # whether that did better in the latest selection
    curve: list[dict[str, float]] = field(default_factory=list)


class Trainer:
    """Trains one run, from its folder's checkpoint if it has one."""

    def __init__(self, plan: RunPlan, folder: Path, started: float) -> None:
        """`started` is the time, by `clock.now`, from which minutes count."""
        record, self._scenario, self._scoring = plan
        self._record, self._folder, self._settings = record, folder, record.training
        self._watch = Stopwatch(started, record.minutes)
        scenario, settings = self._scenario, self._settings
        parts = mixed_scenarios(scenario, settings)
        episodes, slots = (
            max(n // len(parts), 1) for n in (settings.select_episodes, settings.envs)
        )
        self._selections = [Selection(part, self._scoring, episodes) for part in parts]
        action_counts = {each.simulator.action_count for each in self._selections}
        most_actions = max(action_counts)
        is_cut = settings.shortlist_by and settings.shortlist_size < most_actions
        self._info = NetworkInfo(
            env=scenario.problem.id,
            wrapper=scenario.wrapper.name
            if scenario.wrapper and changes_observations(scenario)
            else None,
            features=list(self._scenario.feature_names),
            play=settings.play,
            observation=self._scenario.settings.observation,
            actions=None if has_rows(self._scenario) else most_actions,
            shortlist_by=settings.shortlist_by if is_cut else None,
            shortlist_size=settings.shortlist_size if is_cut else 0,
        )
        if self._info.actions and len(action_counts) > 1:
            raise InputError("With these observations, all of mix must have the same actions.")
        envs = [TrainingEnv(part, settings, self._info, slots) for part in parts]
        self._env = Mix(envs, self._watch.check)
        self._model = self._make_model()
        self._model.policy.optimizer.register_step_post_hook(lambda *_: self._watch.check())
        self._scorer: Scorer = self._model.policy.mlp_extractor
        self._progress = _Progress()
        self._command = plan.command()
        self._best: float | None = None
        self._selects, self._sign = True, -1 if self._scoring.minimise else 1

    def run(self, report: Callable[..., None]) -> dict[str, Any]:
        """Train until the budget is spent. Ctrl-C, or a failure of a user's code, saves first."""
        self._watch.on_check = lambda: report(self._share_done(), self._status())
        if (self._folder / CHECKPOINT).exists():
            self._load()
        else:
            self._start_afresh()
        progress, model = self._progress, self._model
        self._env.scale_rewards(progress.reward_scale)
        self._env.seed(training_seed(self._record.seed, progress.steps))
        logger = Logger(None, [TensorBoardOutputFormat(str(self._folder / TENSORBOARD))])
        model.set_logger(logger)
        saved = now()
        try:
            # However slow the start was, try to learn something.
            while (done := self._share_done() if progress.steps else 0.0) < 1:
                if not self._learn(self._settings.learning_rate * (1 - done)):
                    break
                if self._is_selection_due():
                    self._select(logger)
                if now() - saved > _SECONDS_BETWEEN_SAVES:
                    self._save()
                    saved = now()
                self._watch.on_check()
            if self._steps_since_selection():
                self._select(logger)
            logger.dump(progress.steps)
        except (KeyboardInterrupt, UserCodeError):
            self._save()
            raise
        finally:
            logger.close()
        self._save(is_finished=True)
        return {
            "out": str(self._folder),
            "seed": self._record.seed,
            "steps": progress.steps,
            "seconds": progress.seconds,
            "best_score": self._best,
        }

    def _learn(self, rate: float) -> bool:
        """One rollout and update. False if the run's time ran out in the middle."""
        model, first = self._model, self._model.num_timesteps
        model.lr_schedule = lambda _: rate
        self._watch.begin_stage()
        try:
            model.learn(1, reset_num_timesteps=False)
        except OutOfTimeError:
            if model.num_timesteps - first == model.n_steps * model.n_envs:  # it was updating
                self._progress.steps = model.num_timesteps
            return False
        self._progress.steps = model.num_timesteps
        return True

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
                n_epochs=settings.epochs,
                gamma=settings.gamma,
                gae_lambda=settings.gae_lambda,
                clip_range=settings.clip_range,
                ent_coef=settings.entropy,
                policy_kwargs={"hidden": settings.hidden},
                seed=self._record.seed,
                device=_present_device(settings.device),
            )

    def _start_afresh(self) -> None:
        settings, seed = self._settings, self._record.seed
        self._env.seed(training_seed(seed, 1))
        self._watch.begin_stage()
        try:
            centre, deviation, reward_sizes = self._env.probe(np.random.default_rng(seed))
        except OutOfTimeError:
            raise InputError(
                f"{self._record.minutes:g} minutes are too few even to start on a problem of this "
                "size. Give more minutes, fewer envs, or a smaller problem."
            ) from None
        self._record.write(self._folder)
        self._scorer.centre[:] = torch.from_numpy(centre)
        used = [name.partition("[")[0] not in settings.ignore for name in self._info.features]
        self._scorer.scale[:] = torch.from_numpy(used / np.maximum(deviation, _SMALLEST_DEVIATION))
        self._progress.reward_scale = [
            settings.reward_scale / (s or 1.0) for s in reward_sizes.tolist()
        ]
        if settings.imitate is not None:
            deadline = self._watch.after(1 / 3)
            imitate(
                self._scorer, self._scenario, settings, self._info, training_seed(seed, 2), deadline
            )
        self._select()
        self._save()

    def _share_done(self) -> float:
        if self._record.steps is not None:
            return self._progress.steps / self._record.steps
        # The last selection is part of the run.
        return (self._watch.seconds() + self._progress.selection_seconds) / self._watch.allowed

    def _steps_since_selection(self) -> float:
        progress = self._progress
        return progress.steps - (progress.curve[-1]["steps"] if progress.curve else 0)

    def _is_selection_due(self) -> bool:
        """Every `select_every` steps. Before that, whenever the steps have doubled."""
        progress, every = self._progress, self._settings.select_every
        last = progress.steps - self._steps_since_selection()
        if last >= every or progress.steps >= every:
            return progress.steps - (last if last >= every else 0) >= every
        is_quick = progress.selection_seconds < _EARLY_SELECTION_SHARE * self._watch.allowed
        return is_quick and progress.steps >= 2 * last

    def _status(self) -> str:
        return f"{self._progress.steps:,} steps, best {number(self._best)}"

    def _export(self, **more: float) -> Network:
        provenance = {
            "command": self._command,
            "seed": self._record.seed,
            "steps": self._progress.steps,
            "training": self._settings.model_dump(mode="json"),
            "versions": self._record.versions,
            "config": {
                k: "given" if k == "instance" else v for k, v in self._record.config.items()
            },
            **({"instances": self._record.instances} if self._record.instances else {}),
            **more,
        }
        known = {"provenance": provenance, "sampled": self._progress.sampled}
        return self._scorer.export(self._info.model_copy(update=known))

    def _select(self, logger: Logger | None = None) -> None:
        """The first selection shows whether selections fit into the run."""
        if not self._selects:
            return
        progress, watch, start = self._progress, self._watch, now()
        watch.begin_stage(math.inf if progress.curve else start + _SELECTION_SHARE * watch.allowed)
        try:
            # Agents share a network, so two in one situation act alike. Sampling separates them.
            ways = (False, True) if self._settings.play == "simultaneous" else (False,)
            tried = {sampled: self._try(sampled) for sampled in ways}
        except OutOfTimeError:
            self._selects = False
            warnings.warn(
                f"{self._settings.select_episodes} selection episodes take too long for this run, "
                f"so {BEST_WEIGHTS} is the latest network. Lower select_episodes, or train longer.",
                stacklevel=1,
            )
            return
        if not (
            scores := {sampled: score for sampled, score in tried.items() if score is not None}
        ):
            return  # the metric was null in every episode
        progress.sampled = max(scores, key=lambda sampled: self._sign * scores[sampled])
        progress.selection_seconds, score = now() - start, scores[progress.sampled]
        progress.curve.append({"steps": progress.steps, "seconds": watch.seconds(), "score": score})
        if logger is not None:
            logger.record("selection/score", score)
        if self._best is None or self._sign * score >= self._sign * self._best:
            self._best = score
            self._export(selection_score=score).save(self._folder / BEST_WEIGHTS)

    def _try(self, sampled: bool) -> float | None:
        network = self._scorer.export(self._info.model_copy(update={"sampled": sampled}))
        scores = [each.score(network, self._watch.check) for each in self._selections]
        return None if None in scores else fmean(score or 0.0 for score in scores)

    def _save(self, is_finished: bool = False) -> None:
        policy, progress = self._model.policy, self._progress
        progress.seconds = self._watch.seconds()
        checkpoint = {
            "format": FORMAT,
            "policy": policy.state_dict(),
            "optimiser": policy.optimizer.state_dict(),
            "progress": asdict(progress),
        }
        content = io.BytesIO()  # torch would not say why it cannot write a file
        torch.save(checkpoint, content)
        with replacing(self._folder / CHECKPOINT) as draft:
            draft.write_bytes(content.getvalue())
        if not progress.curve:
            self._export().save(self._folder / BEST_WEIGHTS)
        self._export().save(self._folder / LATEST_WEIGHTS)
        metric = selection_metric(self._scenario, self._scoring)
        curve = {"metric": metric, "finished": is_finished, "curve": progress.curve}
        write_json(self._folder / CURVE, {"format": FORMAT, **curve})

    def _load(self) -> None:
        path, policy = self._folder / CHECKPOINT, self._model.policy
        try:
            checkpoint = torch.load(path, map_location="cpu", weights_only=True)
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
        provenance = Network.load(best).info.provenance if best.exists() else {}
        self._best = provenance.get("selection_score")
        self._model.num_timesteps = self._progress.steps
        self._watch.started -= self._progress.seconds
        self._record.write(self._folder)


def _present_device(name: str) -> torch.device:
    """Stable-Baselines3 would fall back on the CPU without a word."""
    try:
        torch.ones(1, device=name).item()
    except Exception as error:  # each kind of device fails in a way of its own
        cause = str(error).partition("\n")[0].partition(". ")[0][:200]
        raise InputError(
            f'device: torch cannot use {name!r} here ({cause}). Choose another, such as "cpu".'
        ) from None
    return torch.device(name)
