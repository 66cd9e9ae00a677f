"""Calls the command line as a user would."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SDRBED = [sys.executable, "-m", "sdrbed"]


def sdrbed(*arguments, status=0, **options):
    done = subprocess.run(
        [*SDRBED, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def sdrbed_json(*arguments, **options):
    return json.loads(sdrbed(*arguments, "--json", **options).stdout)


def on_own_disk(script, *arguments):
    """The shell's mounts are private to it."""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr, done.stderr
    return done
