"""A controller and daemons on fake USRPs, for tests that judge a run in real time."""

import time

import pytest

from tests.support.pauses import Witness, excuse
from tests.support.service_rig import Rig


class UsrpRig(Rig):
    def __init__(self, medium, folder):
        super().__init__(folder)
        self.medium = medium
        self.coordinator = None
        self._witness, self._since = Witness(folder / "pauses"), 0.0

    def __exit__(self, *error):
        self._witness.close()
        return super().__exit__(*error)

    def up(self, **radios):
        self.coordinator = self.coordinator or self.controller()
        self.daemons = {
            name: self.node(name, paper=False, usrp=self.medium.section(name, **changes))
            for name, changes in radios.items()
        }
        self.await_idle(radios)
        self._since = time.time()

    def completed(self, scenario):
        return self.judged(self.summary(self.submit(scenario.to_data())), scenario)

    def judged(self, summary, scenario):
        """The summary of the run that has just completed.

        If measured pauses of the host degraded it, the test is run again, and in the end skipped.
        """
        pauses, self._since = self._witness.pauses(self._since), time.time()
        if summary["status"] == "degraded" and (
            reason := excuse(summary, scenario.network().frame_time, pauses)
        ):
            pytest.skip(reason)
        assert summary["status"] == "completed", (summary["notes"], pauses)
        return summary
