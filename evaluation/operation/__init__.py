"""The evaluation of operation."""
