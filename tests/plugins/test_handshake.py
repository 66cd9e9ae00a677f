"""The example of a protocol that runs in continuous time and acknowledges over the air."""

import pytest

from tests.support.command import ROOT, sdrbed_json

EXAMPLE = ROOT / "examples/handshake"


@pytest.mark.parametrize(("radio", "seconds"), [("packet", 30), ("iq", 2)])
def test_the_handshake_beats_carrier_sense_alone_on_a_hidden_pair(radio, seconds):
    command = "run", EXAMPLE / "hidden_pair.yaml", "--plugin", EXAMPLE / "handshake.py"
    command += "--radio", radio, "--set", f"duration={seconds}", "--no-store"
    asking, blind = (sdrbed_json(*command, "--set", f"algorithm.rts={on}") for on in (True, False))
    assert asking["network"]["delivered_pps"] > 1.5 * blind["network"]["delivered_pps"] > 0
    for link in asking["links"].values():
        assert link["success"] > 0.8 and link["control_airtime"] > 0
