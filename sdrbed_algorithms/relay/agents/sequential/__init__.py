"""The paper's algorithms and the baselines: links take turns, and everyone hears everyone."""
