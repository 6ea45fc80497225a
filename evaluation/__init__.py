"""Episodes, audits, statistics and reports."""

from reliefzoo.evaluation.commands.benchmarking import benchmark
from reliefzoo.evaluation.commands.checking import check_problem
from reliefzoo.evaluation.commands.evaluating import evaluate
from reliefzoo.evaluation.commands.listing import catalog
from reliefzoo.evaluation.commands.reproducing import reproduce
from reliefzoo.evaluation.commands.running import run
from reliefzoo.evaluation.commands.sweeping import load_results, sweep
from reliefzoo.evaluation.core.auditing import AuditError, audit
from reliefzoo.evaluation.core.engine.episodes import PolicyError
from reliefzoo.evaluation.core.reports.comparison import format_table
from reliefzoo.evaluation.core.verdict import Audit
from reliefzoo.evaluation.suite.entries import Run
from reliefzoo.evaluation.suite.tasks import tasks

__all__ = [
    "Audit",
    "AuditError",
    "PolicyError",
    "Run",
    "audit",
    "benchmark",
    "catalog",
    "check_problem",
    "evaluate",
    "format_table",
    "load_results",
    "reproduce",
    "run",
    "sweep",
    "tasks",
]
