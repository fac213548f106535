"""Converts any Pillow image to 8-bit RGB of a manageable size."""

import math

import numpy as np
from PIL import ExifTags, Image, ImageOps

#: A picture with more pixels is shrunk first. This is four times the largest layout's cell count.
WORKING_PIXELS = 1 << 22
#: The key in an image's `info` for its pixel aspect ratio (width / height), if that is not 1.
PIXEL_ASPECT = "pixel_aspect"
_BAND_PIXELS = 1 << 20


def shrink_factor(size: tuple[int, int]) -> int:
    """Return the integer by which to divide each side to get down to about `WORKING_PIXELS`."""
    return max(math.ceil(math.sqrt(math.prod(size) / WORKING_PIXELS)), 1)


def as_rgb(image: Image.Image) -> Image.Image:
    """Return the image as 8-bit RGB, rotated upright by its EXIF data and shrunk if it is huge.

    Transparent areas become black, which leaves LEDs off.
    """
    image.load()  # a TIFF turns itself upright as it loads
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    factor = shrink_factor(image.size)
    rgb = _shrink_in_bands(image, factor) if factor > 1 else over_black(image)
    if orientation != 1:
        rgb = rgb.copy()
        rgb.getexif()[ExifTags.Base.Orientation] = orientation
        ImageOps.exif_transpose(rgb, in_place=True)
    return rgb


def with_alpha(image: Image.Image) -> Image.Image:
    """Convert an image to 8-bit RGBA, scaling 16-bit greyscale correctly."""
    if image.mode.startswith("I"):  # Pillow would clip 16 bits of grey, not scale them
        levels = np.asarray(image)
        alpha = np.where(levels == image.info.get("transparency", -1), 0, 255)
        image = Image.fromarray(np.dstack([np.clip(levels >> 8, 0, 255), alpha]).astype(np.uint8))
    return image.convert("RGBA")


def over_black(image: Image.Image) -> Image.Image:
    """Convert an image to RGB, compositing any transparency over black."""
    if not image.has_transparency_data and not image.mode.startswith("I"):
        return image if image.mode == "RGB" else image.convert("RGB")
    flat, layer = Image.new("RGB", image.size), with_alpha(image)
    flat.paste(layer, mask=layer)
    return flat


def _shrink_in_bands(image: Image.Image, factor: int) -> Image.Image:
    """Shrink an image by `factor` and convert it to RGB.

    It works on one band of rows at a time, so that it never holds a second full-size copy.
    """
    width, height = image.size
    small = Image.new("RGB", (math.ceil(width / factor), math.ceil(height / factor)))
    rows = factor * max(_BAND_PIXELS // (factor * width), 1)
    for top in range(0, height, rows):
        band = over_black(image.crop((0, top, width, min(top + rows, height))))
        small.paste(band.reduce(factor), (0, top // factor))
    small.info[PIXEL_ASPECT] = image.info.get(PIXEL_ASPECT, 1)
    return small
