"""Episodes, audits, statistics and reports."""

from reliefzoo.evaluation.core.auditing import AuditError, audit
from reliefzoo.evaluation.core.catalog import catalog
from reliefzoo.evaluation.core.comparing import evaluate, load_results
from reliefzoo.evaluation.core.failures import PolicyError
from reliefzoo.evaluation.core.running import run
from reliefzoo.evaluation.core.tables import format_table
from reliefzoo.evaluation.core.verdict import Audit
from reliefzoo.evaluation.papers.reproducing import reproduce
from reliefzoo.evaluation.suite.benchmarking import benchmark
from reliefzoo.evaluation.suite.tasks import tasks

__all__ = [
    "Audit",
    "AuditError",
    "PolicyError",
    "audit",
    "benchmark",
    "catalog",
    "evaluate",
    "format_table",
    "load_results",
    "reproduce",
    "run",
    "tasks",
]
