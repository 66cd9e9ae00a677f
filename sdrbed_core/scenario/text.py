"""The one place that turns a user's file into text."""

import gzip
import re
import zlib
from pathlib import Path

from charset_normalizer import from_bytes

from sdrbed_core.errors import BadInput

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_OTHER_FILES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or an archive; save the sheet as CSV",
    rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2[\xc3\x3c][\xd4\x4d]|\n\r\r\n.{4}[M\x1a][<+]": (
        "a packet capture; convert it with `tshark -r FILE -T fields -E header=y "
        "-e frame.time_relative -e frame.len`"
    ),
}


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, gzipped or not."""
    try:
        with path.open("rb") as file:
            zipped = file.peek(2).startswith(b"\x1f\x8b")
            raw = (gzip.open(file) if zipped else file).read(limit + 1)  # noqa: SIM115
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise BadInput(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if len(raw) > limit:
        when = " when decompressed" if zipped else ""
        raise BadInput(f"{path}: larger than the limit of {limit // 2**20} MiB{when}")
    return raw


def as_text(raw: bytes, path: Path) -> tuple[str, list[str]]:
    """The text, with `\\n` for line ends, and a note if it was not Unicode."""
    for start, kind in _OTHER_FILES.items():
        if re.match(start, raw, re.DOTALL):
            raise BadInput(f"{path}: this is {kind}")
    # With no sample for its statistics, which take some short UTF-8 files for a code page, the
    # library goes by the byte-order mark, and then by the first encoding that fits.
    match = from_bytes(
        raw, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise BadInput(f"{path}: not a text file in UTF-8 or Windows-1252; save it as UTF-8")
    notes = []
    if match.encoding == "cp1252" and (
        word := re.search(r"[\w-]{,20}[^\0-\x7f]+\w*", text[:99999])
    ):
        notes.append(
            f"{path.name} is not UTF-8, so it was read as Windows-1252. If {word[0][:40]!r} looks "
            "wrong, save the file as UTF-8."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), notes
