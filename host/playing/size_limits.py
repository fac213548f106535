"""Limits on the memory and processing that a file may need. A file beyond them is rejected."""

from ..errors import Error

#: More than an 8K screen has.
MAX_PICTURE_PIXELS = 64_000_000
#: Lower, because the WebP and TIFF decoders keep several copies of the picture.
MAX_WEBP_TIFF_PIXELS = 32_000_000
#: For the few formats that Pillow decodes in Python, which is slow.
MAX_PYTHON_DECODED_PIXELS = 2_100_000
#: More than 4K. A video's decoder holds up to 17 frames.
MAX_VIDEO_PIXELS = 10_000_000
MAX_SIDE_PIXELS = 1_000_000
MAX_PICTURE_BYTES = 300_000_000
#: Pillow reads an entire WebP file into memory.
MAX_WEBP_BYTES = 64_000_000
MAX_ANIMATION_FRAMES = 100_000
#: How many of an animation's pixels, or a sequence's channels, to decode per second of playback.
MAX_PIXELS_PER_SECOND = 125_000_000
MAX_CHANNELS_PER_SECOND = 400_000_000
#: Added to a file's length when its rate is checked, so that a short file may exceed the rate.
GRACE_S = 4


def check_size(size: tuple[int, int], maximum: int = MAX_PICTURE_PIXELS) -> None:
    """Raise `Error` if a picture has more than `maximum` pixels, or a side that is too long."""
    width, height = size
    if width * height > maximum or max(size) > MAX_SIDE_PIXELS:
        limit = f"{maximum:,} pixels" if width * height > maximum else f"{MAX_SIDE_PIXELS:,} a side"
        raise Error(f"{width}x{height} is over the limit of {limit}; scale it down first")


def check_rate(amount: int, unit: str, seconds: float, maximum: int) -> None:
    """Raise `Error` if decoding `amount` in `seconds` would exceed `maximum` per second.

    `unit` names what is counted, for the message.
    """
    if amount > maximum * (seconds + GRACE_S):
        raise Error(
            f"{amount:,} {unit} in {seconds:g} s are over the limit of {maximum:,} a second; "
            "scale it down first"
        )
