"""What all parts share: scenarios, Agent and Radio, queues, messages and algorithms."""

import sys

from sdrbed_core import compiled

if not compiled.IN_USE:
    sys.meta_path.insert(0, compiled.SourceFinder)
