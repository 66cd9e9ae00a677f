"""Predictions, the optimum and its bound. Only `solve` imports this; agents never do."""
