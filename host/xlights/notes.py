"""Collects an import's notes, which are printed and also saved in the file."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """The notes on one controller, or on the show. Models with the same note share a line."""

    _names: dict[tuple[bool, str, str], dict[str, None]] = field(default_factory=dict)

    def add(self, text: str, model: str = "", port: str = "") -> None:
        """Record a note, with the model and port that it concerns, if any."""
        self._names.setdefault((False, port, text), {})[model] = None

    def leave_out(self, reason: str, model: str, port: str = "") -> None:
        """Record that a model is not imported."""
        self._names.setdefault((True, port, reason), {})[model] = None

    def lines(self) -> list[str]:
        """Return the notes, with the models that were left out first."""
        lines = []
        for key, names in sorted(self._names.items(), key=lambda item: not item[0][0]):
            is_left_out, port, text = key
            models = ", ".join(f'"{name}"' for name in names if name)
            subject = " on ".join(filter(None, (models, port)))
            heading = "not imported" if is_left_out else "note"
            lines.append(": ".join(filter(None, (heading, subject, text))))
        return lines
