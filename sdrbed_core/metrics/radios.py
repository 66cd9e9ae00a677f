"""The series of a radio's health."""

from typing import get_args

from sdrbed_core.metrics.endpoint import Scrape
from sdrbed_core.wire.control import Health, Phase


def add_identity(scrape: Scrape, radio: str, health: Health, up: bool) -> None:
    scrape.add("radio_info", (radio, health.host, health.version), 1)
    scrape.add("radio_up", (radio,), int(up))


def add_health(scrape: Scrape, radio: str, health: Health) -> None:
    scrape.add_choice("radio_phase", (radio,), get_args(Phase), health.phase)
    scrape.add("radio_may_transmit", (radio,), int(health.may_transmit))
    scrape.add("radio_job_failed", (radio,), int(health.last_error is not None))
    scrape.add("radio_received_samples_total", (radio,), health.samples_received)
    scrape.add("radio_clock_offset_seconds", (radio,), health.clock_offset_s)
    scrape.add("radio_round_trip_seconds", (radio,), health.round_trip_s)
    scrape.add("radio_dropped_messages_total", (radio,), health.dropped_messages)
