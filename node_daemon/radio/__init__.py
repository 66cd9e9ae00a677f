"""The radio that an agent sees on `iq` and `usrp`: a station over streams of samples."""

from node_daemon.config import NodeConfig
from node_daemon.session import CaptureSink, Session
from sdrbed_core.wire.deployment import Deployment


def open_session(
    deployment: Deployment, config: NodeConfig, capture: CaptureSink | None
) -> Session:
    # Imported here, so that `front_end` can be had without GNU Radio.
    from node_daemon.radio.session import RadioSession

    return RadioSession(deployment, config, capture)
