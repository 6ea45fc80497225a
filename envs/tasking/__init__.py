"""Responders bid for tasks that arrive one at a time (Dottin and Khan, 2009)."""
