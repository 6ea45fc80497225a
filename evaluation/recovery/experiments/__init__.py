"""The figures of the two recovery papers."""

from reliefzoo.evaluation.recovery.experiments import wang, zhong

EXPERIMENTS = [wang.EXPERIMENT, zhong.EXPERIMENT]
