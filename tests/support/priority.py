"""A prefix under which a command may not take real-time priority."""

import os

UNPRIVILEGED = ["prlimit", "--rtprio=0"]
if os.geteuid() == 0:
    UNPRIVILEGED += ["setpriv", "--bounding-set=-sys_nice"]
