"""Stations ferry messages, and medical teams act on them: the field system of Li et al. (2017)."""
