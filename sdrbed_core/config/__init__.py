"""Typed settings with units, for scenarios, algorithms and the services' own files."""
