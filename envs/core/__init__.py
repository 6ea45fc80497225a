"""The frame that all problems share. Internal: see docs/architecture.md."""
