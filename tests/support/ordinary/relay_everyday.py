"""Relay's default on everyday networks, against equal powers with the best of two rate margins."""

from tests.support.ordinary import comparison, everyday

TESTED = (20, 29, 43)
BOUNDS = comparison.BOUNDS
MARGINS = ("1 dB", "5 dB")


def draw(random):
    data = everyday.draw(random, "relay", frames=4000, without=("routed",))
    data["warmup"] = data["duration"] / 2  # the first search takes up to 1,800 slots
    data["channel"]["count"] = random.choice([1, 2, 2, 3])
    data["channel"]["bandwidth"] = "1 MHz"  # a packet is half a frame, and then holds 80 bytes
    places = [node["position"] for node in data["nodes"].values()]
    for number in range(random.randint(0, 2)):
        x, y = random.choice(places)
        place = [x + random.uniform(-20, 20), y + random.uniform(-20, 20)]
        data["nodes"][f"r{number}"] = {"position": place}
    return data


def figures(run):
    default = run(theory=False)
    settings = [{"algorithm.policy": "direct_equal", "algorithm.rate_margin": m} for m in MARGINS]
    baselines = [run(changes, theory=False) for changes in settings]
    return comparison.against_tuned(default["scenario"], default, baselines)
