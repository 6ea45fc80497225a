"""Relays follow first responders across a disaster area (Guo and Huang, 2009)."""
