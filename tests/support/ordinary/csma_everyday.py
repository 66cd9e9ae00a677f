"""CSMA's default on everyday networks, against DCF with the best of three windows."""

from tests.support.ordinary import comparison, everyday

TESTED = (210, 219, 239, 242, 244, 269, 331, 344, 444)
BOUNDS = comparison.BOUNDS
WINDOWS = (2, 8, 32)


def draw(random):
    data = everyday.draw(random, "csma")
    data["radio"]["turnaround"] = random.choice([0, 0.02, 0.1, 0.1, 0.5]) * everyday.FRAME_TIME
    return data


def figures(run):
    default = run(theory=False)
    settings = [{"algorithm.policy": "dcf", "algorithm.min_window": each} for each in WINDOWS]
    baselines = [run(changes, theory=False) for changes in settings]
    return comparison.against_tuned(default["scenario"], default, baselines)
