"""What the site's thread and the board's thread share."""

import tempfile
import threading
import time
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from ws2812_shared.support.errors import warn

from ..bridge.canvas import Sender
from ..bridge.server import Server
from ..errors import Error
from ..pixels import Pixels
from .film import Film
from .painter import Painter
from .segments import Segments
from .state import State
from .store import Store, replace


class Override(IntEnum):
    """For how long network senders are ignored. The numbers are WLED's."""

    NEVER = 0
    THIS_ONE = 1
    ALWAYS = 2


@dataclass(frozen=True)
class Report:
    """How the board is doing."""

    board: str = ""
    #: Why there is no board just now.
    trouble: str | None = "Starting"
    fps: float = 0
    still: bool = False
    current_ma: float = 0
    #: 0 is no limit.
    limit_ma: float = 0
    link_errors: int = 0
    #: The port of WLED's realtime protocol, if the bridge has it.
    realtime_port: int = 0
    #: The size of the picture that senders give, if they do not give LEDs.
    canvas: tuple[int, int] | None = None


class Hub:
    """Each attribute is replaced whole, and by one thread, so any thread may read it."""

    def __init__(self, name: str, store: Store, lanes: Segments) -> None:
        self.name, self.store = name, store
        self.started_at = time.perf_counter()
        # The site writes these,
        self.state = store.state
        self.override = Override.NEVER
        # and the board's thread these.
        self.lanes = lanes
        self.report = Report()
        self.bridge: Server | None = None
        #: What the LEDs were last sent.
        self.frame: Pixels | None = None

        self.film: Film | None = None
        self._painter = Painter()
        self._painting, self._reading = threading.Lock(), threading.Lock()
        self.use_lanes(lanes)

    @property
    def sender(self) -> Sender | None:
        return self.bridge.sender if self.bridge else None

    def paint(self, state: State | None = None) -> Pixels:
        with self._painting:
            return self._painter.paint(
                state or self.state, self.lanes, self.film, time.perf_counter()
            )

    def use_lanes(self, lanes: Segments) -> None:
        """The stored picture is laid on them in the background."""
        self.lanes = lanes
        if self.store.picture_path.is_file():
            threading.Thread(target=self._read_stored_picture, daemon=True).start()

    def take_picture(self, data: bytes) -> None:
        """It replaces the stored one only if it can be shown. This may take seconds."""
        with self._reading, tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "picture")).write_bytes(data)
            try:
                self.film = Film(path, self.lanes)
            except Error as error:
                raise Error(str(error).replace(str(path), "the picture")) from None
            try:
                replace(self.store.picture_path, data)
            except OSError as error:
                warn(f"cannot save {self.store.picture_path} ({error.strerror})")
        if self.film.lanes is not self.lanes:  # the board came meanwhile
            self._read_stored_picture()

    def _read_stored_picture(self) -> None:
        with self._reading:
            try:
                self.film = Film(self.store.picture_path, self.lanes)
            except (Error, OSError) as error:
                warn(f"the stored picture is not shown: {error}")
