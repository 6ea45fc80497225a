"""What all problems' policies share. Internal: see docs/architecture.md."""
