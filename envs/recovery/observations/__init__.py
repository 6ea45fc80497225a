"""What recovery's agents are given, in each mode."""
