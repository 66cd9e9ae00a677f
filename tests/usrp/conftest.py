"""A test that asks for `medium` is run again by a second pytest, in a namespace of its own."""

import os
import re
import subprocess
import sys

import pytest

from sdrbed_core.system.processes import spawn
from tests.support.pauses import CANNOT_JUDGE
from tests.support.usrp import Medium, isolated

_INSIDE = "SDRBED_TEST_IN_NAMESPACE"
_ATTEMPTS = 3


@pytest.fixture
def medium(tmp_path):
    """Asks for `tmp_path`, under which the second pytest works."""
    return Medium() if _INSIDE in os.environ else None


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if "medium" not in pyfuncitem.fixturenames or _INSIDE in os.environ:
        return None
    for _ in range(_ATTEMPTS):
        status, said = _run_inside(pyfuncitem)
        if status or CANNOT_JUDGE not in said:
            break
    if not status and (skipped := re.search(r"^SKIPPED \[1\] \S+ (.*)", said, re.MULTILINE)):
        pytest.skip(skipped[1])
    if status or "1 passed" not in said:
        pytest.fail(said, pytrace=False)
    return True


def _run_inside(item):
    settings = [f"{_INSIDE}=1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", "PYTEST_ADDOPTS="]
    scratch = item.funcargs["tmp_path"] / "inside"
    options = [
        "-q",
        "-rs",
        "-p",
        "no:cacheprovider",
        "-p",
        "pytest_timeout",
        f"--basetemp={scratch}",
    ]
    command = ["env", *settings, sys.executable, "-m", "pytest", *options, item.nodeid]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with spawn(isolated(command), cwd=item.config.rootpath, **output) as child:
        try:
            said = child.communicate()[0].decode(errors="replace")
        finally:
            child.kill()
    return child.returncode, said
