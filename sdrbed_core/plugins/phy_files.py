"""Users' flowgraphs by name. Nothing here runs one, or needs GNU Radio.

The environment holds their paths, so that child processes know them too.
"""

import ast
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from sdrbed_core.errors import BadInput
from sdrbed_core.phy.modem_profile import MODEM

VARIABLE = "SDRBED_PHYS"
_MENTION = re.compile(rb"\b(?:import|from|id:)\s+(\w+)")
_POSITION = re.compile(rb"coordinate: \[[^\]]*\]|rotation: \d+|\r")


class PhyFile(NamedTuple):
    name: str
    path: Path

    def digest(self) -> str:
        """Of the file, and of those beside it that it uses. Moving blocks about changes nothing."""
        digest, files = hashlib.sha256(), [self.path]
        for file in files:
            text = _read(file)
            digest.update(_POSITION.sub(b"", text) + b"\0")
            for word in sorted({word.decode() for word in _MENTION.findall(text)} - {self.name}):
                # Companion leaves a .py beside each .grc that it has generated.
                sources = (self.path.with_name(word + suffix) for suffix in (".grc", ".py"))
                if (source := next(filter(Path.is_file, sources), None)) and source not in files:
                    files.append(source)
        return digest.hexdigest()[:12]


def register_phy(file: str | os.PathLike[str]) -> str:
    """Make a `.grc` or `.py` hier block known to this program, its sweeps and its local runs.

    Returns the name by which `radio.phy` selects it.
    """
    path = Path(file)
    if path.suffix not in (".grc", ".py"):
        raise BadInput(f"{path}: a PHY is a hier block in a .grc or a .py file")
    name = _block_id(path) if path.suffix == ".grc" else _class_name(path)
    if name == MODEM.name:
        raise BadInput(f"{path}: {name} is the name of the built-in PHY; choose another")
    paths = {known: str(each.path) for known, each in registered_phys().items()}
    os.environ[VARIABLE] = json.dumps(paths | {name: str(path.resolve())})
    return name


def registered_phys() -> dict[str, PhyFile]:
    paths = json.loads(os.environ.get(VARIABLE, "{}"))
    return {name: PhyFile(name, Path(path)) for name, path in paths.items()}


def cache_folder() -> Path:
    """For compiled flowgraphs and measurements. Without a home to write in, a new one each time."""
    with suppress(OSError, RuntimeError):
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sdrbed/phy"
        folder = Path(os.environ.get("SDRBED_CACHE") or usual)
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="sdrbed-phy-"))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None


def _block_id(path: Path) -> str:
    try:
        options: Any = yaml.safe_load(_read(path))["options"]["parameters"]
        name, kind = str(options["id"]), str(options.get("generate_options"))
    except (yaml.YAMLError, TypeError, KeyError):
        raise BadInput(f"{path}: not a file of GNU Radio Companion 3.8 or later") from None
    if kind != "hb":
        raise BadInput(f"{path}: in its Options block, set Generate Options to Hier Block")
    return name


def _class_name(path: Path) -> str:
    try:
        tree = ast.parse(_read(path))
    except (SyntaxError, ValueError) as error:
        raise BadInput(f"{path}: {type(error).__name__}: {error}") from None
    classes = [each for each in tree.body if isinstance(each, ast.ClassDef)]
    blocks: list[ast.ClassDef] = []
    for each in classes:
        if {"hier_block2", *(block.name for block in blocks)} & set(_names(*each.bases)):
            blocks.append(each)
    # A base from another file may be a hier block too. Those that others use are their parts.
    blocks = blocks or [each for each in classes if each.bases]
    whole = [
        each.name
        for each in blocks
        if not any(each.name in _names(other) for other in blocks if other is not each)
    ]
    if len(whole) != 1:
        found = ", ".join(whole) or "none"
        raise BadInput(f"{path}: expected one subclass of gr.hier_block2, and found {found}")
    return whole[0]


def _names(*trees: ast.AST) -> Iterator[str]:
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Name | ast.Attribute):
            yield node.id if isinstance(node, ast.Name) else node.attr
