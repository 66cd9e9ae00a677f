"""`scripts/fake-usrps`: a controller and a daemon for each node, in a network of their own."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.command import SDRBED
from tests.support.service_rig import Rig
from tests.support.usrp import Medium, is_isolated, isolated, on_a_desk


def main():
    parser = argparse.ArgumentParser("scripts/fake-usrps", epilog="Also takes `sdrbed run`'s.")
    parser.add_argument("file")
    for option in "--phy", "--plugin", "--set":
        parser.add_argument(option, action="append", default=[])
    given, _ = parser.parse_known_args()
    if not is_isolated():
        return subprocess.call(isolated([sys.executable, "-m", __spec__.name, *sys.argv[1:]]))
    code = [f"--phy={Path(file).resolve()}" for file in given.phy]
    code += [f"--plugin={Path(file).resolve()}" for file in given.plugin]
    check = [*SDRBED, "check", given.file, "--radio", "usrp", "--json", *code]
    checked = subprocess.run(
        check + [f"--set={each}" for each in given.set], stdout=subprocess.PIPE, check=False
    )
    if checked.returncode:
        return checked.returncode
    scenario = json.loads(checked.stdout)
    names = [scenario.get("radios", {}).get(node, node) for node in scenario["nodes"]]
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        medium = Medium()
        rig.controller(options=code)
        for place, name in enumerate(names):
            fake = {"model": "b200", "ppm": 2.5 * (-1) ** place}
            usrp = medium.section(name, fake, **on_a_desk("b200"))
            rig.node(name, paper=False, options=code, usrp=usrp)
        rig.await_idle(names)
        options = ["--radio", "usrp", "--controller", rig.address]
        return subprocess.call([*SDRBED, "run", *sys.argv[1:], *options])


if __name__ == "__main__":
    sys.exit(main())
