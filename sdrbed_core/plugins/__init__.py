"""How an algorithm describes itself, and how it is found by name."""
