"""Scenarios: one file that describes an experiment, for every radio."""

from sdrbed_core.scenario.checks import for_radio, scenario_notes
from sdrbed_core.scenario.loading import load_scenario, scenario_from_data
from sdrbed_core.scenario.model import Scenario

__all__ = ["Scenario", "for_radio", "load_scenario", "scenario_from_data", "scenario_notes"]
