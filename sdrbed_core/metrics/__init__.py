"""Prometheus metrics, which the controller and the daemons export under the same names."""
