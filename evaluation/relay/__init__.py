"""The evaluation of relay."""
