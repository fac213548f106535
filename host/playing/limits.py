"""How much a file may ask of the computer. Past these, it is refused before any of it shows."""

from ..errors import Error

#: Of a picture: more than an 8K screen has.
MAX_PICTURE_PIXELS = 64_000_000
#: The decoders of WebP and TIFF hold several copies.
MAX_WEBP_TIFF_PIXELS = 32_000_000
#: Pillow decodes a few kinds in Python.
MAX_PYTHON_DECODED_PIXELS = 2_100_000
#: More than 4K. A video's decoder holds up to 17 frames.
MAX_VIDEO_PIXELS = 10_000_000
MAX_SIDE_PIXELS = 1_000_000
MAX_PICTURE_BYTES = 300_000_000
#: Pillow reads a WebP whole.
MAX_WEBP_BYTES = 64_000_000
MAX_ANIMATION_FRAMES = 100_000
#: An animation's pixels, and a sequence's channels, to unpack for each second that it plays.
MAX_PIXELS_PER_SECOND = 125_000_000
MAX_CHANNELS_PER_SECOND = 400_000_000
#: A short file may be denser, by this many seconds' worth.
GRACE_S = 4


def check_size(size: tuple[int, int], maximum: int = MAX_PICTURE_PIXELS) -> None:
    width, height = size
    if width * height > maximum or max(size) > MAX_SIDE_PIXELS:
        limit = f"{maximum:,} pixels" if width * height > maximum else f"{MAX_SIDE_PIXELS:,} a side"
        raise Error(f"{width}x{height} is over the limit of {limit}; scale it down first")


def check_rate(amount: int, unit: str, seconds: float, maximum: int) -> None:
    if amount > maximum * (seconds + GRACE_S):
        raise Error(
            f"{amount:,} {unit} in {seconds:g} s are over the limit of {maximum:,} a second; "
            "scale it down first"
        )
