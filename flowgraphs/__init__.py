"""GNU Radio flowgraphs, the modem and the USRP front end."""

import sdrbed_core  # noqa: F401 (it chooses between the compiled modules and their source)
