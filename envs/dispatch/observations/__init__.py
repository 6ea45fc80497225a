"""What dispatch's agents are given, in each mode."""
