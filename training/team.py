"""What a team's critic sees: a summary of all agents' observations, whatever their number."""

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.compiled.kernels import kernel

TEAM = "team"


def count_summaries(shape: tuple[int, ...]) -> int:
    return 1 if len(shape) == 1 else 3


def summarise(seen: Float32s) -> Float32s:
    """From observations by environment and agent, to summaries by environment.

    For vectors, that is their mean. For rows, it is the mean of the first rows, the mean of all
    rows, and the mean over rows of the highest value that any agent has there.
    """
    if seen.ndim == 3:
        totals: Float32s = np.einsum("eaf->ef", seen)
        return totals[:, None] / np.float32(seen.shape[1])
    summaries = np.zeros((len(seen), 3, seen.shape[3]), np.float32)
    _summarise_rows(seen, summaries)
    return summaries


@kernel
def _summarise_rows(seen: Float32s, summaries: Float32s) -> None:
    envs, agents, rows, features = seen.shape
    total, highest = np.empty((2, rows * features), np.float32)
    for env in range(envs):
        total[:] = highest[:] = 0
        for agent in range(agents):
            cells = seen[env, agent].ravel()
            for cell in range(len(cells)):
                total[cell] += cells[cell]
                highest[cell] = max(highest[cell], cells[cell])
        for feature in range(features):
            summaries[env, 0, feature] = total[feature] / agents
            summaries[env, 1, feature] = total[feature::features].sum() / (agents * rows)
            summaries[env, 2, feature] = highest[feature::features].sum() / rows
