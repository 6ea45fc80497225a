"""The evaluation of recovery."""
