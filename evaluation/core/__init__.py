"""What the evaluation of all problems shares. Internal: see docs/architecture.md."""
