"""Text files as people save them: in any common encoding, and with any line ending."""

import codecs
import locale
import re
from pathlib import Path

from ..errors import InputError


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong guess of the code page can only garble a name.
        own = codecs.lookup(locale.getencoding()).name
        return data.decode("cp1252" if own in ("utf-8", "ascii") else own, errors="replace")


def read_text(path: Path, most_bytes: int) -> str:
    """It may also raise an OSError or a UnicodeDecodeError."""
    with path.open("rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"the file is too large, at over {most_bytes >> 20} MiB")
    return re.sub("\r\n?", "\n", _decode(data)).rstrip("\x1a")
