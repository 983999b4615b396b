"""Paints a colour bar into a picture, so that any view transform treats both alike."""

import numpy as np

from ..arrays import Floats
from .colors import color_map
from .display import Legend

#: At its smallest, in pixels.
WIDTH, HEIGHT = 232, 26
_MARGIN, _BAR_HEIGHT = 4, 7


def enlarged(picture: Floats, least_side_px: int) -> Floats:
    """Few pixels become blocks."""
    zoom = -(-least_side_px // max(picture.shape[:2]))
    return picture.repeat(zoom, axis=0).repeat(zoom, axis=1) if zoom > 1 else picture


def legend_box(legend: Legend) -> Floats:
    from PIL import Image, ImageDraw, ImageFont

    # The bitmap font leaves FreeType alone, of which Blender has its own. Pillow 10.3, which y-tal pins, lacks it.
    load_font = getattr(ImageFont, "load_default_imagefont", ImageFont.load_default)
    letters, font = Image.new("L", (WIDTH, HEIGHT)), load_font()
    draw, (low, high) = ImageDraw.Draw(letters), legend.ends
    room = WIDTH - 2 * _MARGIN
    first, title, last = (font.getlength(text) for text in (low, legend.title, high))
    for text, left in ((low, 0), (legend.title, (room + first - last - title) // 2), (high, room - last)):
        draw.text((_MARGIN + left, _MARGIN + _BAR_HEIGHT + 2), text, fill=255, font=font)
    box = np.ones((HEIGHT, WIDTH, 4), np.float32)
    box[..., :3] = 0.01 + np.asarray(letters)[..., None] / 258
    colors = color_map(legend.color_map)
    box[_MARGIN : _MARGIN + _BAR_HEIGHT, _MARGIN:-_MARGIN] = colors[np.arange(room) * len(colors) // room]
    return box


def with_legend(picture: Floats, legend: Legend | None) -> Floats:
    """A copy with the legend at the middle of its lower edge, if there is one and room for it. Top row first."""
    height, width = picture.shape[:2]
    if legend is None or width < WIDTH or height < 3 * HEIGHT:
        return picture
    zoom = max(min(width // (3 * WIDTH), height // (12 * HEIGHT)), 1)
    box, painted = enlarged(legend_box(legend), zoom * WIDTH), picture.copy()
    left = (width - box.shape[1]) // 2
    painted[-len(box) :, left : left + box.shape[1]] = box
    return painted
