"""The evaluation of tasking."""
