"""CURVE keys on disk.

A key folder holds `controller.secret`, and a `NAME.secret` and `NAME.pub` for each party under
`nodes/` and `operators/`. The `.pub` files are the controller's allow-list. A `.secret` file is
all that its owner needs, since it also names the controller's public key.
"""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
import zmq

from sdrbed_core.errors import BadInput

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
NAME_RULE = "up to 64 letters, digits, '_', '.' and '-', starting with a letter or a digit"
CONTROLLER_FILE = "controller.secret"

Role = Literal["nodes", "operators"]
ROLES: tuple[Role, ...] = ("nodes", "operators")

_KEY_PATTERN = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_Key = Annotated[str, msgspec.Meta(pattern=rf"\A{_KEY_PATTERN}\Z")]


class Keys(msgspec.Struct, frozen=True):
    """One party's key pair and the controller's public key, in Z85."""

    public: _Key
    secret: _Key
    controller: _Key

    def __repr__(self) -> str:
        return f"Keys(public={self.public!r})"


class AirKeys(msgspec.Struct, frozen=True):
    """Made for one `iq` run: the air's own pair, and the public key of each node."""

    own: Keys
    nodes: dict[str, str]


class Party(NamedTuple):
    role: Role
    name: str


def new_keys(controller: str | None = None) -> Keys:
    """A fresh pair. Without `controller`, it is a controller's own."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    return Keys(public, secret, controller or public)


def read_keys(path: Path) -> Keys:
    try:
        with path.open("rb") as file:
            keys = msgspec.json.decode(file.read(4096), type=Keys)
        if zmq.curve_public(keys.secret.encode()).decode() == keys.public:
            return keys
    except OSError as error:
        raise BadInput(f"{path}: cannot read the keys: {error.strerror}") from None
    except (ValueError, msgspec.DecodeError, zmq.ZMQError):
        pass
    raise BadInput(f"{path}: this is not a .secret file made by `sdrbed keys`")


def read_allow_list(folder: Path) -> dict[str, Party]:
    """Who owns each public key. An unreadable key, or one under two names, admits nobody."""
    owners: dict[str, list[Party]] = {}
    for role in ROLES:
        for path in (folder / role).glob("*.pub"):
            try:
                key = path.read_text("ascii").strip()
            except (OSError, ValueError):
                continue
            if re.fullmatch(_KEY_PATTERN, key):
                owners.setdefault(key, []).append(Party(role, path.stem))
    return {key: parties[0] for key, parties in owners.items() if len(parties) == 1}


def make_keys(folder: Path, parties: list[Party]) -> list[Path]:
    """Make the keys that `folder` lacks, and return their files. None is ever replaced."""
    for party in parties:
        if not re.fullmatch(NAME_PATTERN, party.name):
            raise BadInput(f"{party.name!r} cannot name a key: use {NAME_RULE}")
    made = []
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (folder / CONTROLLER_FILE).exists():
            made.append(_write(new_keys(), folder / CONTROLLER_FILE))
        controller = read_keys(folder / CONTROLLER_FILE).public
        for role, name in parties:
            public, secret = folder / role / f"{name}.pub", folder / role / f"{name}.secret"
            if public.exists():
                continue
            if secret.exists():
                raise BadInput(f"{secret} has been revoked; delete it to make a new key for {name}")
            public.parent.mkdir(exist_ok=True)
            made.append(_write(new_keys(controller), secret, public))
    except OSError as error:
        raise BadInput(f"{error.filename or folder}: cannot write keys: {error.strerror}") from None
    return made


def _write(keys: Keys, secret: Path, public: Path | None = None) -> Path:
    """Both files or neither, since a secret without its `.pub` counts as revoked."""
    descriptor = os.open(secret, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(msgspec.json.encode(keys) + b"\n")
        if public is not None:
            public.write_text(keys.public + "\n")
    except BaseException:
        for path in filter(None, (secret, public)):
            path.unlink(missing_ok=True)
        raise
    return secret
