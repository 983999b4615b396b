"""Decodes ordinary PNG and JPEG files with Pillow, which works on any thread and lets the others run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array

#: A file, or what it holds.
Content = Path | bytes

# Pillow's plugins raise SyntaxError for a file of another format. Without Pillow, no file is ordinary.
_UNREADABLE = (OSError, ValueError, SyntaxError, EOFError, ImportError)
_PNG_BIT_DEPTH_AT = 24


@contextmanager
def _opened(content: Content, with_alpha: bool) -> Iterator[Any]:
    from PIL.JpegImagePlugin import JpegImageFile
    from PIL.PngImagePlugin import PngImageFile

    with content.open("rb") if isinstance(content, Path) else BytesIO(content) as file:
        head = file.read(_PNG_BIT_DEPTH_AT + 1)
        is_png = head.startswith(b"\x89PNG")
        file.seek(0)
        picture = (PngImageFile if is_png else JpegImageFile)(file)
        modes = ("L", "RGB", "RGBA") if with_alpha else ("L", "RGB")
        if picture.mode not in modes or "transparency" in picture.info or (is_png and head[-1] != 8):
            raise ValueError("not an ordinary image")
        yield picture


def is_ordinary(content: Content, with_alpha: bool) -> bool:
    """Whether its header promises 8-bit grey or RGB or, `with_alpha`, RGBA."""
    with suppress(*_UNREADABLE), _opened(content, with_alpha):
        return True
    return False


def decode(content: Content, with_alpha: bool) -> Array | None:
    """RGBA bytes, bottom row first. None if the file is not ordinary, or is damaged."""
    with suppress(*_UNREADABLE), _opened(content, with_alpha) as picture:
        colors = picture.convert("RGB") if picture.mode == "L" else picture
        rows = colors.tobytes("raw", "RGBA" if picture.mode == "RGBA" else "RGBX", 0, -1)
        return np.frombuffer(rows, np.uint8).reshape(picture.height, picture.width, 4)
    return None
