"""The one place that turns a user's file into text."""

import codecs
import re
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from sdrbed_core.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)),
    *("cp850", "mac_roman", "cp852", "cp857", "cp737", "cp866"),
)
_BYTES_JUDGED = 2**20
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x1f]")


class Decoded(NamedTuple):
    text: str
    guessed: bool
    """Whether it was not Unicode, so that its code page had to be guessed."""


def read_text(path: Path, limit: int, expected: Collection[str] = ()) -> str:
    """Read a file, gzipped or not."""
    return as_text(read_bytes(path, limit), path, expected).text


def as_text(raw: bytes, path: Path, expected: Collection[str] = ()) -> Decoded:
    """Line ends become `\\n`.

    A file that is not Unicode is read in the code page that shows most of the `expected` words,
    and otherwise in Windows-1252.
    """
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInput(f"{path}: this is a workbook or an archive; save it as text or CSV")
    try:
        encoding = _encoding(raw, expected)
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if error.encoding in ("charmap", "utf-8") and _is_binary(raw.decode("latin-1")):
            raise BadInput(f"{path}: not a text file") from None
        line = raw.count(b"\n", 0, error.start) + 1
        wrong = (
            f"not valid {error.encoding}" if "utf" in error.encoding else "in an unknown encoding"
        )
        raise BadInput(f"{path}, line {line}: {wrong}; save the file as UTF-8") from None
    if _is_binary(text):
        raise BadInput(f"{path}: not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, guessed=not encoding.startswith("utf"))


def _is_binary(text: str) -> bool:
    start = text[:4096]
    return "\0" in text or len(_CONTROLS.findall(start)) > 1 + len(start) / 50


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = BadInput(f"{path}: larger than the limit of {limit // 2**20} MiB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise BadInput(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if raw.startswith(b"\x1f\x8b"):
        packed, parts, room = raw, [], limit + 1
        while packed.strip(b"\0") and room > 0:
            member = zlib.decompressobj(_GZIP_WINDOW)
            try:
                parts.append(member.decompress(packed, room))
            except zlib.error as error:
                raise BadInput(f"{path}: damaged gzip data ({error})") from None
            room -= len(parts[-1])
            if room > 0 and not member.eof:
                raise BadInput(f"{path}: the gzip data is cut short")
            packed = member.unused_data
        if room <= 0:
            raise BadInput(f"{too_large} when decompressed")
        return b"".join(parts)
    if len(raw) > limit:
        raise too_large
    return raw


def _encoding(raw: bytes, expected: Collection[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if raw[1:4] == bytes(3) or raw[:3] == bytes(3):
        return "utf-32-le" if raw[0] else "utf-32-be"
    even_zeros, odd_zeros = raw[:400:2].count(0), raw[1:400:2].count(0)
    if max(even_zeros, odd_zeros) > len(raw[:400]) / 5:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        raw.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        lenient = raw[:_BYTES_JUDGED].decode("utf-8", errors="replace")
        if 2 * lenient.count("\ufffd") <= sum(not letter.isascii() for letter in lenient) > 0:
            raise  # damaged UTF-8, which any code page would garble
        accented = [word for word in expected if not word.isascii()]

    def words_shown(page: str) -> int:
        text = raw.decode(page, errors="replace")
        return sum(word in text for word in accented)

    return max(_CODE_PAGES, key=words_shown) if accented else _CODE_PAGES[0]
