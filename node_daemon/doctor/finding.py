"""What one check found."""

from typing import Literal

from msgspec import Struct


class Finding(Struct, frozen=True):
    check: str
    status: Literal["ok", "skipped", "warning", "fault"]
    detail: str
    remedy: str | None = None
    value: float | None = None
    """What a check of a link measured."""
