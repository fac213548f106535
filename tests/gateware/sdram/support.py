"""A stand-in for the SDRAM and its controller, and a reader, for the tests of single blocks."""

import random

from amaranth_ws2812.gateware.signatures.canvas import CANVAS_LATENCY


class LineMemory:
    """Serves `LinePort`s by priority, after random delays. It ignores the address's `dead_bits`.

    `served` lists each request as (port number, line, write). Unwritten words are not zero.
    """

    def __init__(self, ports, dead_bits=0, most_delay=3):
        self._ports, self._dead_bits, self._most_delay = ports, dead_bits, most_delay
        self.words, self.served = {}, []

    def store(self, line, data):
        """Put bytes at the start of a line."""
        for at in range(0, len(data), 4):
            self.words[16 * line + at // 4] = int.from_bytes(data[at : at + 4], "little")

    def load(self, line, size):
        """Return the bytes from the start of a line on."""
        words = (self.words[16 * line + word] for word in range(-(-size // 4)))
        return b"".join(word.to_bytes(4, "little") for word in words)[:size]

    async def run(self, ctx):
        rng = random.Random(1)
        while True:
            for _ in range(rng.randint(1, self._most_delay)):
                await ctx.tick()
            claims = (p for p in self._ports if ctx.get(p.request.valid) or ctx.get(p.reserve))
            if (port := next(claims, None)) and ctx.get(port.request.valid):
                request = ctx.get(port.request.payload)
                self.served.append((self._ports.index(port), request.line, request.write))
                ctx.set(port.request.ready, 1)
                await ctx.tick()
                ctx.set(port.request.ready, 0)
                await self._transfer(ctx, port, request)

    async def _transfer(self, ctx, port, request):
        ctx.set(port.read_data.payload, 0xBAD0BAD0)
        await ctx.tick()
        await ctx.tick()
        strobe = port.write_data.ready if request.write else port.read_data.valid
        ctx.set(strobe, 1)
        for word in range(16):
            place, data = (request.line << 4 | word) & ~self._dead_bits, port.write_data
            if request.write:
                (self.words[place],) = await ctx.tick().sample(data.payload).until(data.valid)
            else:
                ctx.set(port.read_data.payload, self.words.get(place, 0xA5A5A5A5))
                await ctx.tick()
        ctx.set(strobe, 0)


async def read_four_bytes(ctx, port, address):
    """Read through a `word_read_signature`, and check that the data then holds."""
    ctx.set(port.address, address)
    ctx.set(port.valid, 1)
    await ctx.tick().until(port.ready)
    ctx.set(port.valid, 0)
    ctx.set(port.address, ~address)
    await ctx.tick().repeat(CANVAS_LATENCY - 1)
    data = ctx.get(port.data)
    await ctx.tick()
    assert ctx.get(port.data) == data
    return data.to_bytes(4, "little")
