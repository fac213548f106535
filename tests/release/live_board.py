"""A virtual board that other processes can open, while the test reads its pins."""

import contextlib
import os
import select
import threading
import tty

from ..support import Bench, wait_until

PATIENCE_S = 30
#: Time enough for the longest reply.
REPLY_NS = 300_000


class LiveBoard(contextlib.AbstractContextManager):
    """The usual bench behind a pseudo-terminal, whose path is `port`.

    Simulated time passes only after a request, so the board's timeout never runs out.
    """

    def __init__(self):
        self._bench, self._stopping = Bench(), False
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        os.close(self._near)
        os.close(self._far)
        self._bench.assert_timing()

    def frames(self):
        """Each lane's frames in hexadecimal, for the lanes that have carried any."""
        return [[frame.data.hex() for frame in lane] for lane in self._bench.virtual.frames if lane]

    def light(self):
        """The latest frame of each of those lanes."""
        return [lane[-1] for lane in self.frames()]

    def assert_shows(self, light, step):
        """Waits until the lanes show `light`. `step` names the failure if they never do."""
        try:
            wait_until(lambda: self.light() == light, PATIENCE_S)
        except AssertionError:
            assert self.light() == light, step

    def _serve(self):
        board = self._bench.virtual
        while not self._stopping:
            if select.select([self._near], [], [], 0.02)[0]:
                board.send(os.read(self._near, 4096))
                board.settle()
                board.run(REPLY_NS)
                os.write(self._near, board.take_received())
