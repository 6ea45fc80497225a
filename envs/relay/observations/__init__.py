"""What relay's agents are given, in each mode."""
