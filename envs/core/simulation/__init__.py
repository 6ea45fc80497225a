"""The batched simulator, the loops that drive any problem's rules, and observers."""
