"""What tasking's agents are given, in each mode."""
