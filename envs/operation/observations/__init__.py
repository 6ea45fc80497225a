"""What operation's agents are given, in each mode."""
