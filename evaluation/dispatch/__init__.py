"""The evaluation of dispatch."""
