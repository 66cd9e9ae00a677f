"""Sweeps: every combination of some values, over several seeds."""
