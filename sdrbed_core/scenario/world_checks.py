"""Refusals and notes on positions, movement, fading and outside interferers."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sdrbed_core.config.settings import listed
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.movement import spot
from sdrbed_core.scenario.propagation import path_gains

_FAST_FADING = 0.1
"""Doppler shift times frame time, beyond which a fade changes much within a frame."""
_ROWS_AT_ONCE = 256


def check_world(scenario: Scenario) -> None:
    _check_movement(scenario)
    _check_positions(scenario)
    _check_interferers(scenario)
    fading = scenario.channel.fading
    paths = math.comb(len(scenario.nodes), 2) * scenario.channel.count
    if fading is not None and fading.doppler is not None and paths > limits.DOPPLER_PATHS:
        cause = f"pairs of nodes × channels is above the limit of {limits.DOPPLER_PATHS:,}"
        raise ScenarioProblem("channel.fading.doppler", cause)


def refuse_on_testbed(scenario: Scenario) -> None:
    for key in _movement_keys(scenario):
        raise ScenarioProblem(key, "only a simulation can move nodes")
    if scenario.interferers:
        raise ScenarioProblem("interferers", "only a simulation can add them")


def world_notes(scenario: Scenario, radio: str) -> Iterator[str]:
    if radio == "usrp":
        return
    if scenario.channel.path_loss is not None:
        yield from _shared_starts(scenario)
        yield from _impossible_gains(scenario)
    fading = scenario.channel.fading
    if fading and fading.doppler and fading.doppler * scenario.radio.frame_time > _FAST_FADING:
        yield (
            f"At {fading.doppler:g} Hz a real fade changes within a frame, but here a frame keeps "
            "the fade of its start."
        )
    recorded = [name for name, each in scenario.interferers.items() if each.recording]
    if recorded and radio == "packet":
        yield f"The packet radio takes the recording of {listed(recorded)} as noise of that power."


def left_out_of_theory(scenario: Scenario) -> Iterator[str]:
    if any(track.times[-1] > scenario.warmup for track in scenario.tracks.values()):
        yield "Theory is for the positions at the warm-up's end, and leaves out movement."
    if scenario.interferers:
        yield f"Theory leaves out the interference from {listed(scenario.interferers)}."
    channel = scenario.channel
    if channel.fading and channel.fading.doppler:
        yield "Theory takes successive frames' fades as independent; with doppler they are not."
    if channel.fading and channel.multipath and channel.count > 1:
        yield "Theory takes the channels' fades as independent; with multipath they are not."


def _movement_keys(scenario: Scenario) -> list[tuple[str, ...]]:
    keys = [("nodes", name, "waypoints") for name, n in scenario.nodes.items() if n.waypoints]
    return [*keys, ("movement",)] if scenario.movement else [*keys]


def _check_movement(scenario: Scenario) -> None:
    for key in _movement_keys(scenario) if scenario.channel.path_loss is None else ():
        raise ScenarioProblem(key, "moving a node needs channel.path_loss")
    for name, node in scenario.nodes.items():
        for index, (last, point) in enumerate(pairwise(node.waypoints or ()), 1):
            if point.at < last.at:
                cause = f"is before the last waypoint's time, {last.at:g} s"
                raise ScenarioProblem(("nodes", name, "waypoints", index, "at"), cause)
    if movement := scenario.movement:
        for name in movement.nodes or ():
            if scenario.nodes[name].waypoints:
                raise ScenarioProblem("movement.nodes", f"{name!r} has waypoints of its own")
        leg_time = max(movement.area) / 3 / movement.speeds[1] + movement.pause
        if len(movement.nodes or scenario.nodes) * scenario.duration / leg_time > limits.CHANGES:
            cause = f"at this speed and area, nodes would turn over {limits.CHANGES:,} times"
            raise ScenarioProblem("movement.speed", cause)
    for index, event in enumerate(scenario.events):
        if event.position is not None and event.node in scenario.tracks:
            cause = f"{event.node!r} is already moving; give it another waypoint instead"
            raise ScenarioProblem(("events", index, "position"), cause)


def _check_positions(scenario: Scenario) -> None:
    model = scenario.channel.path_loss
    if model is None:
        return
    if model.model == "free_space" and scenario.channel.frequency is None:
        raise ScenarioProblem("channel.frequency", "is required for free_space, such as 2.45 GHz")
    places: dict[tuple[float, ...], str] = {}
    for name, node in scenario.nodes.items():
        if name in scenario.tracks:
            continue
        if node.position is None:
            raise ScenarioProblem(("nodes", name, "position"), "is required for path_loss")
        other = places.setdefault(spot(node.position), name)
        if other != name and model.model != "nonsingular":
            cause = f"is also that of {other!r}, where {model.model} gives an infinite gain"
            raise ScenarioProblem(("nodes", name, "position"), cause)


def _check_interferers(scenario: Scenario) -> None:
    channel, bursts = scenario.channel, 0.0
    for name, each in scenario.interferers.items():
        place = "interferers", name
        if channel.conflicts is not None:
            raise ScenarioProblem(place, "a conflict graph has no powers for it to add to")
        if name in scenario.nodes or name in scenario.links:
            raise ScenarioProblem(place, "is also the name of a node or a link")
        if each.position is not None and channel.path_loss is None:
            raise ScenarioProblem(
                (*place, "position"), "needs channel.path_loss; give gains instead"
            )
        if each.channels(channel.count)[-1] >= channel.count:
            cause = f"channels are numbered from 0 to {channel.count - 1}"
            raise ScenarioProblem((*place, "channel"), cause)
        if each.on_time and each.off_time:
            bursts += scenario.duration / (each.on_time + each.off_time)
        if bursts > limits.CHANGES:
            cause = f"interferers would come on over {limits.CHANGES:,} times in this run"
            raise ScenarioProblem((*place, "on_time"), cause)


def _shared_starts(scenario: Scenario) -> Iterator[str]:
    first: dict[tuple[float, ...], str] = {}
    for name, place in zip(scenario.nodes, scenario.positions().tolist(), strict=True):
        other = first.setdefault(spot(place), name)
        if other != name and {name, other} & scenario.tracks.keys():
            apart = f"{scenario.nearest_m:g} m apart until they part"
            yield f"Nodes {other} and {name} start at the same place, and count as {apart}."
            return


def _impossible_gains(scenario: Scenario) -> Iterator[str]:
    """Shadowing is left out, since it is no slip of the user's."""
    channel, places, names = scenario.channel, scenario.positions(), list(scenario.nodes)
    assert channel.path_loss is not None
    plain = channel.path_loss.model_copy(update={"shadowing": None})
    unshadowed = channel.model_copy(update={"path_loss": plain})
    for first in range(0, len(names), _ROWS_AT_ONCE):
        rows = places[first : first + _ROWS_AT_ONCE]
        gains = path_gains(unshadowed, scenario.seed, rows, places[first:], nearest=1e-9)
        if scenario.tracks:  # a shared start has its own note
            gains[(rows[:, None] == places[first:]).all(axis=2)] = 0.0
        np.fill_diagonal(gains, 0.0)
        if gains.max() > 1 + 1e-9:
            one, other = (first + int(at) for at in np.unravel_index(gains.argmax(), gains.shape))
            yield (
                f"The gain from {names[one]} to {names[other]}, "
                f"{math.dist(places[one], places[other]):.2g} m away, is "
                f"+{10 * math.log10(gains.max()):.0f} dB: more arrives than was sent. Positions "
                "are in metres, not degrees, and reference_gain is the gain at 1 m."
            )
            return
