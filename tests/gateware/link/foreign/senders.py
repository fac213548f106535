"""Encodes frames as Adalight, AWA and TPM2 senders do."""


def header(magic, count):
    """Return a six-byte Adalight or AWA header: the magic, the count and its check byte."""
    high, low = divmod(count, 256)
    return magic + bytes([high, low, high ^ low ^ 0x55])


def adalight(pixels, less=1):
    """Return an Adalight frame whose header's count is the number of pixels minus `less`."""
    return header(b"Ada", len(pixels) - less) + pixels.tobytes()


def awa_checksum(payload):
    """Return the three checksum bytes that follow `payload` in an AWA frame."""
    first = second = extra = 0
    for index, byte in enumerate(payload):
        first = (first + byte) % 255
        second = (second + first) % 255
        extra = (extra + (byte ^ index % 256)) % 255
    return bytes([first, second, 0xAA if extra == 0x41 else extra])


def awa(pixels, calibration=b""):
    """Return an AWA frame. Its variant depends on the channels and on `calibration`."""
    magic = b"AWa" if pixels.shape[1] == 4 else b"AwA" if calibration else b"Awa"
    payload = pixels.tobytes() + calibration
    return header(magic, len(pixels) - 1) + payload + awa_checksum(payload)


def tpm2(pixels):
    """Return a TPM2 data frame."""
    return b"\xc9\xda" + pixels.size.to_bytes(2) + pixels.tobytes() + b"\x36"
