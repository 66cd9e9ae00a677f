"""The front end of the `usrp` radio. Importing this package loads neither GNU Radio nor numpy."""

from typing import TYPE_CHECKING

from node_daemon.usrp.config import UsrpConfig
from sdrbed_core.errors import BadInput
from sdrbed_core.wire.deployment import Deployment

if TYPE_CHECKING:
    from node_daemon.config import NodeConfig
    from node_daemon.radio.front_end import FrontEnd


def usrp_section(config: "NodeConfig") -> UsrpConfig:
    if config.usrp is None:
        raise BadInput(f"the configuration of radio {config.name} has no `usrp` section")
    return config.usrp


def open_front_end(deployment: Deployment, config: "NodeConfig") -> "FrontEnd":
    """Open, tune and time the node's USRP, or refuse. No burst is sent."""
    section = usrp_section(config)
    from node_daemon.usrp.front_end import UsrpFrontEnd

    return UsrpFrontEnd(deployment.node, section, deployment.host_clock)
