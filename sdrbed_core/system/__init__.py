"""The host: child processes, signals, and what pip cannot install."""
