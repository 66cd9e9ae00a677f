"""Bounds on input, well above real use. docs/scenarios.md lists the main ones."""

SCENARIO_BYTES = 4 * 2**20
TABLE_BYTES = 256 * 2**20
"""After decompression."""
TABLE_ROWS = 5_000_000
"""Lines of a file, and readings of a matrix or a log."""
TABLE_LINE = 2_000_000
"""Characters."""
TABLE_NAMES = 100_000
"""Different ones in a table's columns of nodes."""
NESTING = 32
ALIASED_VALUES = 200_000
REPEATED_CHARACTERS = 2**24
"""That aliases, or one `*` in --set, expand to."""
NODES = 10_000
LINKS = 20_000
CHANNELS = 256
SAMPLED_CHANNELS = 128
"""On iq and usrp, where each channel's filter is as long as the band is wide."""
FRAME_SAMPLES = 2**24
"""On iq and usrp: frame time × bandwidth × channels."""
GAINS = 200_000_000
"""Nodes × nodes × channels."""
ARRIVALS = 500_000
"""Rows of one flow's table that fall within the run."""
ALL_ARRIVALS = 5_000_000
"""The same, over all flows."""
FRAME_TIMES = 10**10
"""In a run. Beyond this, times round by more than a millionth of a frame."""
SHORTEST_FRAME_S = 1e-6
SAMPLES = 10**8
"""Of all nodes, at a `sample_interval` below the default's longest."""
SAMPLES_WITHIN_FRAMES = 100_000
"""Of all nodes, at a `sample_interval` below the frame time."""
CONFLICTS = 5_000_000
"""Pairs of links."""
QUEUED_PACKETS = 10**9
OVERLOAD = 100
"""Frames' worth in one frame time. Flows above this may create only `EXCESS_PACKETS` in all."""
EXCESS_PACKETS = 10_000_000
DOPPLER_PATHS = 1_000_000
"""Pairs of nodes × channels."""
CHANGES = 1_000_000
"""Of random movements in all, and of all interferers' bursts."""
RECORDING_SAMPLES = 2**25
REPLAYED_CHANGES = 100_000
