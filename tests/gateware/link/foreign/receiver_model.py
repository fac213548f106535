"""A software model of the rules for Adalight, AWA and TPM2 in docs/software.md."""

from .senders import awa_checksum, header

#: The events that are not bytes.
MILLISECOND, FRAMING_ERROR, NATIVE_PACKET = "millisecond", "framing error", "native packet"
QUIET_MS = 20


class CorruptedFrame(Exception):
    """Raised inside the model's parser to abandon the current frame."""


class ReceiverModel:
    """Predicts what `ForeignReceiver` does, one event at a time.

    `frames` collects (the bytes of the complete pixels, whether they are RGBW) for each frame.
    """

    def __init__(self, pause_ms):
        self.frames, self.damaged, self.greetings = [], 0, 1
        self.native_mode = self.active = self.frame_pending = False
        self._pause_ms, self._silence_ms, self._count_is_minus_one = pause_ms, QUIET_MS, False
        self._recent, self._since_boundary = b"", 0
        self._parser = self._parse()
        next(self._parser)

    def feed(self, event):
        """Process one event: a byte, MILLISECOND, FRAMING_ERROR or NATIVE_PACKET."""
        may_start_native_packet = event == 0 and self._silence_ms >= QUIET_MS
        if event == MILLISECOND:
            self._silence_ms += 1
            self.greetings += self._silence_ms > QUIET_MS and self._silence_ms % 1000 == QUIET_MS
        elif isinstance(event, int):
            self._recent, self._silence_ms = self._recent[-5:] + bytes([event]), 0
            self._since_boundary += 1
        if event == NATIVE_PACKET or self._silence_ms >= QUIET_MS:
            self._since_boundary = 0
        self._parser.send(event)
        self.native_mode |= event == NATIVE_PACKET or may_start_native_packet

    def _latest_header(self):
        """Return (magic, count, length) of the header that has just ended, or three Nones."""
        recent = self._recent
        magic, count = recent[:3], int.from_bytes(recent[3:5])
        if magic in (b"Ada", b"Awa", b"AwA", b"AWa") and recent == header(magic, count):
            return magic, count, 6
        if recent[-4:-2] == b"\xc9\xda":
            return b"TPM2", int.from_bytes(recent[-2:]), 4
        return None, None, None

    def _parse(self):
        """Search for headers and parse frames forever, as a coroutine that is sent each event."""
        while True:
            self.active = self.frame_pending = False
            if not isinstance((yield), int):
                continue
            magic, count, length = self._latest_header()
            if magic and (not self.native_mode or self._since_boundary == length):
                self.active = True
                try:
                    if magic == b"Ada":
                        yield from self._parse_adalight(count)
                    else:
                        yield from self._parse_awa_or_tpm2(magic, count)
                except CorruptedFrame:
                    self.damaged += 1

    def _read(self, count, timeout_ms=None):
        """Wait for `count` bytes and return them, or fewer after `timeout_ms` of silence.

        Raises CorruptedFrame on a framing error, a native packet or `QUIET_MS` of silence.
        """
        data = b""
        while len(data) < count:
            event = yield
            if isinstance(event, int):
                data += bytes([event])
            elif event == MILLISECOND and self._silence_ms == timeout_ms:
                break
            elif event != MILLISECOND or self._silence_ms == QUIET_MS:
                raise CorruptedFrame
        return data

    def _parse_awa_or_tpm2(self, magic, count):
        """Read a frame's pixels, verify the bytes that end it, and record it."""
        white = magic == b"AWa"
        pixels = yield from self._read(count if magic == b"TPM2" else (count + 1) * (3 + white))
        calibration = yield from self._read(4 * (magic == b"AwA"))
        for byte in b"\x36" if magic == b"TPM2" else awa_checksum(pixels + calibration):
            if (yield from self._read(1))[0] != byte:
                raise CorruptedFrame
        self._record_frame(pixels, white)

    def _parse_adalight(self, count):
        """Read `count` pixels, and then one more pixel, the next frame's header, or nothing."""
        while True:
            self.frame_pending = False
            pixels = yield from self._read(3 * count)
            self.frame_pending = True
            # Wait longer for whichever of the two this sender sent last time.
            waits = [self._pause_ms, QUIET_MS]
            for_pixel, for_header = waits[:: -1 if self._count_is_minus_one else 1]
            if last := (yield from self._read(1, for_pixel)):
                last += yield from self._read(2)
            if last != b"Ada":
                self._count_is_minus_one = bool(last)
                return self._record_frame(pixels + last)
            rest = yield from self._read(3, for_header)
            magic, count, _ = self._latest_header()
            if len(rest) < 3 or magic != b"Ada":
                return self._record_frame(pixels + last)
            self._count_is_minus_one = False
            self._record_frame(pixels)

    def _record_frame(self, data, white=False):
        """Add a frame to `frames`, without any incomplete pixel, and leave native mode."""
        self.frames.append((data[: len(data) - len(data) % (3 + white)], white))
        self.native_mode = False
