"""The real service in a thread of the test, with protocol clients for daemons."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

from controller.service.client import Client
from controller.service.plan import Deadlines
from controller.service.server import Server
from sdrbed_core.wire import requests
from sdrbed_core.wire.address import LOOPBACK, Address
from sdrbed_core.wire.requests import RunInfo
from tests.support.protocol_clients import Crowd, usrp_scenario

PATIENT = Deadlines(lead=120.0, offline=120.0, silence=120.0)


class Bed(SimpleNamespace):
    def submit(self, scenario=None, **more):
        self.crowd.register()
        submit = requests.Submit(scenario or usrp_scenario(), "usrp", user="ada", **more)
        return self.client.ask(submit, RunInfo).name

    def info(self, run):
        return self.client.ask(requests.ShowRun(run), RunInfo)

    def start(self, scenario=None, **more):
        run = self.submit(scenario, **more)
        self.crowd.until(lambda: self.info(run).status != "preparing")
        assert self.info(run).status == "running", self.info(run)
        return run

    def outcome(self, run, folder=None):
        self.crowd.until(lambda: self.info(run).over)
        return self.client.fetch(run, folder)

    def pair(self, **second):
        return self.crowd.add("a"), self.crowd.add("b", **second)


@contextmanager
def serving(folder, keys=None, deadlines=PATIENT):
    server = Server(Address(LOOPBACK, 0), folder / "runs", keys, deadlines)
    thread = threading.Thread(target=server.serve)
    thread.start()
    crowd = Crowd(server.coordinator.control_socket.address)
    try:
        with Client(str(crowd.address), keys and keys / "operators/ada.secret") as client:
            yield Bed(
                coordinator=server.coordinator, crowd=crowd, client=client, runs=folder / "runs"
            )
    finally:
        for radio in server.coordinator.registry.radios.values():
            radio.gone = "the test is over"
        server.leave()
        thread.join()
        crowd.close()
