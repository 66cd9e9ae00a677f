"""Channels on which `radio.modulation: auto` is held against the best fixed rate."""

from sdrbed import SlotPlan
from sdrbed_core.phy import RATES
from tests.support.probes import EverySlot, probe
from tests.support.scenarios import simulate
from tests.support.scripted import Eager, algorithm

DCF = {"name": "csma", "policy": "dcf"}


def link(snr_db, frames, section=None, fading=None, **more):
    channel = {"fading": {"model": "rayleigh", **fading}} if fading is not None else {}
    paths = {"s1 d1": snr_db, "d1 s1": snr_db}
    return probe(section or {"name": "csma"}, paths, frames, channel=channel, **more)


def walk(start_m, end_m, frames, **channel):
    """The SNR is 36 dB at 20 m, and 1 dB at 150 m."""
    data = link(0, frames)
    ends = [(0, start_m), (data["duration"], end_m)]
    waypoints = [{"at": at, "position": [metres, 0]} for at, metres in ends]
    data["nodes"] = {"s1": {"position": [0, 0]}, "d1": {"waypoints": waypoints}}
    path_loss = {"model": "power_law", "exponent": 4, "reference_gain": "-12 dB"}
    data["channel"] = {"noise": data["channel"]["noise"], "path_loss": path_loss, **channel}
    return data


def crowd(snr_db, senders, frames):
    """DCF with a small window, so that about a third of the frames collide."""
    nodes = [f"{end}{number + 1}" for end in "sd" for number in range(senders)]
    paths = {f"{one} {other}": snr_db for one in nodes for other in nodes if one != other}
    return probe(DCF, paths, frames, ["saturated"] * senders)


def cases(frames):
    doppler = {"model": "rayleigh", "doppler": "5 Hz"}
    slotted = algorithm(EverySlot, SlotPlan())
    return {
        **{f"Steady, {snr} dB": link(snr, frames) for snr in (2, 8, 13, 19, 24, 36)},
        **{
            f"Doppler of {hertz} Hz, {snr} dB": link(snr, frames, fading={"doppler": hertz})
            for hertz in (1, 10, 50)
            for snr in (12, 28)
        },
        "Walking away": walk(20, 150, frames),
        "Walking closer, with Doppler": walk(150, 20, frames, fading=doppler),
        "Ten DCF senders that collide": crowd(30, 10, frames),
        "30% of acknowledgements lost": link(21, frames, algorithm(Eager), control={"loss": 0.3}),
        "Slots, Doppler of 5 Hz, acknowledged after 200 ms": link(
            22, frames, slotted, {"doppler": 5}, control={"delay": "200 ms"}
        ),
        "`threshold`, a new fade in each slot": link(22, frames, {"name": "threshold"}, {}),
    }


def bits_per_second(data, modulation, run=simulate):
    flows = {name: flow | {"size": "1400 B"} for name, flow in data["flows"].items()}
    summary = run(data | {"flows": flows}, {"radio.modulation": modulation})
    return sum(flow["delivered_bps"] for flow in summary["flows"].values())


def best_fixed(data):
    return max((bits_per_second(data, rate.name), rate.name) for rate in RATES)
