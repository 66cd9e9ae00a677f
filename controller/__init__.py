"""Registry, deployment, run store, metrics, reports and sweeps."""
