"""Predictions and the optimum. Only `solve` imports this; agents never do."""
