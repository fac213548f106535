"""A stand-in for the lane RAM, for the tests of the blocks that use it."""

import random

from amaranth_ws2812.gateware.signatures.strips import LaneWord


class LaneRam:
    """Serves one `lane_words_signature` port from `words`, a dict by (lane, `LaneWord`).

    Writes wait up to `most_wait` cycles, as they do behind a host's. Unread data is noise.
    """

    def __init__(self, port, most_wait=3):
        self._port, self._most_wait, self.words = port, most_wait, {}

    async def run(self, ctx):
        port, write, rng, wait = self._port, self._port.write, random.Random(1), 0
        while True:
            ctx.set(write.ready, is_written := ctx.get(write.valid) and not wait)
            inputs = (port.read, port.lane, port.word, write.valid, write.payload)
            _, _, read, lane, word, valid, payload = await ctx.tick().sample(*inputs)
            data = self.words.get((lane, LaneWord(word)), 0) if read else rng.getrandbits(16)
            ctx.set(port.data, data)
            ctx.set(port.format.as_value(), data)
            if is_written:
                self.words[payload.lane, LaneWord(payload.word)] = payload.data
            wait = rng.randint(0, self._most_wait) if is_written else max(wait - valid, 0)
