"""The packet radio: every agent in one process, on a discrete-event medium."""

from sim_backend.packet.simulation import Simulation

__all__ = ["Simulation"]
