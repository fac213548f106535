"""The requests to a board's show player: list, start and stop the shows in its flash."""

from abc import ABC, abstractmethod

from amaranth_ws2812.shared.protocol.messages import Command, Feature, PlayerReply

from ..errors import Error
from . import show_directory
from .link import Link


class ShowPlayerRequests(ABC):
    """The methods of `BoardConnection` that concern stored shows."""

    link: Link
    features: Feature

    @abstractmethod
    def drain(self) -> None:
        """Wait until the LEDs show the last frame."""

    @abstractmethod
    def missing_feature_error(self, ability: str, option: str) -> Error:
        """Return an error saying that the board lacks `ability`, which `option` would build in."""

    def read_player(self) -> PlayerReply | None:
        """Read the status of the board's show player, or return None if it has no player."""
        return (
            show_directory.read_player_reply(self.link) if Feature.PLAYER in self.features else None
        )

    def stored_shows(self) -> list[show_directory.StoredShow]:
        """List the shows in the board's flash. A show that is playing restarts."""
        self._require_player()
        return show_directory.list_shows(self.link, self.link.request_or_raise)

    def play_stored(self, number: int) -> None:
        """Start the stored show `number`, counted from 0, once pending frames have been shown."""
        self._require_player()
        self.drain()
        self.link.request_or_raise(Command.PLAY, number)

    def stop_stored(self) -> None:
        self._require_player()
        self.link.request_or_raise(Command.STOP)

    def _require_player(self) -> None:
        """Raise `Error` if the bitstream has no player for stored shows."""
        if Feature.PLAYER not in self.features:
            raise self.missing_feature_error("play stored shows", "--show FILE")
