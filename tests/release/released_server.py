"""A stand-in for release 0.3's `web` or `bridge`, as other programs see it.

It leaves that release's notice, and answers on its socket with that release's recorded replies.
It uses none of today's code. Like that server, it refuses any request that it does not know. It has
one board, so it leaves out held frames and SHOW, which a client sends only to several.
"""

import contextlib
import json
import socketserver
import struct
import threading
import zlib

from cobs import cobs

from .support import last_replies

READ, FRAME, SET_LANES, SET, SET_TABLE, REDRAW = 0xB0, 0xB1, 0xB3, 0xB4, 0xB5, 0xB6
COVER, LEAVE = 0xF0, 0xF1
STATUS, INFO, SETTINGS = 0, 1, 3
OK, INVALID, INTRODUCED = 1, 2, 8
WHITE, QUEUE, GUARD = 1, 4, 8
SETTING_FIELDS = 9
#: Places in a STATUS reply.
TAG, RESULT, SHOWN_TAG, PICTURE = 2, 3, 12, 20
DARK, HOSTS = 1, 2


def request_in(packet):
    message = cobs.decode(packet.strip(b"\0"))
    assert zlib.crc32(message[:-4]).to_bytes(4, "little") == message[-4:]
    return message[:-4]


class ClientSession:
    """Answers one connection's requests, and adds what they draw to `drawn`.

    An entry of `drawn` has the settings that the client has made and the covered lanes' pixels.
    """

    def __init__(self, recording, drawn):
        exchanges = (each for step in recording["steps"].values() for each in step)
        self._replies = {}
        for exchange in exchanges:
            self._replies = last_replies(exchange["replies"]) | self._replies
        self._lengths = [lane["leds"] for lane in recording["notice"]["seats"][0]["lanes"]]
        self._covered = [True] * len(self._lengths)
        self._drawn, self._lanes, self._settings, self._shown_tag = drawn, {}, {}, 0

    def answer(self, request):
        (command, tag, argument), body = request[:3], request[3:]
        status, is_read = self._replies[STATUS], command == READ and argument in self._replies
        status[TAG] = tag
        status[RESULT] = INTRODUCED | (OK if is_read or self._obey(*request[:3], body) else INVALID)
        status[SHOWN_TAG], status[PICTURE] = self._shown_tag, HOSTS if self._shown_tag else DARK
        replies = [self._replies[argument], status] if is_read and argument else [status]
        lines = (each + zlib.crc32(each).to_bytes(4, "little") for each in replies)
        return "".join(f"{line.hex()}\n" for line in lines).encode()

    def _obey(self, command, tag, argument, body):
        """Returns False for a request that is refused."""
        if command == FRAME and not argument & ~(WHITE | QUEUE | GUARD):
            self._draw(body, 3 + (argument & WHITE))
            self._shown_tag = tag
        elif command == SET_LANES and len(body) == 2 * len(self._lengths):
            self._lengths = struct.unpack(f"<{len(self._lengths)}H", body)
        elif command == SET and argument < SETTING_FIELDS:
            self._settings[argument] = int.from_bytes(body, "little")
        elif command == COVER and len(body) == len(self._lengths):
            self._covered = body
        elif command == LEAVE:
            self._lanes, self._settings, self._shown_tag = {}, {}, 0
        elif command not in (SET_TABLE, REDRAW):
            return False
        entry = dict(self._settings), dict(self._lanes)
        if command in (FRAME, REDRAW, LEAVE) and self._drawn[-1:] != [entry]:
            self._drawn.append(entry)
        return True

    def _draw(self, pixels, channels):
        for pin, leds in enumerate(self._lengths):
            lane, pixels = pixels[: leds * channels], pixels[leds * channels :]
            if leds and self._covered[pin]:
                starts = range(0, leds * channels, channels)
                self._lanes[pin] = [lane[at : at + channels].ljust(4, b"\0").hex() for at in starts]


@contextlib.contextmanager
def released_server(recording, folder):
    """Makes `folder` and serves in it. Gives the list of what clients draw."""
    drawn = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            session, partial = ClientSession(recording, drawn), b""
            with contextlib.suppress(ConnectionError):
                while data := self.request.recv(4096):
                    *packets, partial = (partial + data).split(b"\0")
                    for packet in filter(None, packets):
                        self.request.sendall(session.answer(request_in(packet)))

    folder.mkdir(0o700, parents=True)
    name = recording["notice"]["seats"][0]["socket"]
    (folder / name).with_suffix(".json").write_text(json.dumps(recording["notice"]))
    with contextlib.chdir(folder):  # a socket's path must be short
        server = socketserver.ThreadingUnixStreamServer(name, Handler)
    server.daemon_threads = True
    with server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield drawn
        finally:
            server.shutdown()
