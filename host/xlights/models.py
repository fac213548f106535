"""Reads the models in `xlights_rgbeffects.xml`, and keeps what their wiring depends on."""

from dataclasses import dataclass, field
from pathlib import Path

from ..errors import Error
from . import shapes
from .xml_file import Attributes, number, printable, read_elements

FILE_NAME = "xlights_rgbeffects.xml"
MAX_MODELS = 10_000
MAX_SHOW_STRINGS = 100_000
#: The attributes of a <ControllerConnection> that hold numbers, by the name used here. Recent
#: files capitalise some of them.
_NUMBERS = {
    "brightness": ("Brightness", "brightness"),
    "null": ("nullNodes",),
    "end_null": ("endNullNodes",),
    "reverse": ("Reverse", "reverse"),
    "group": ("groupCount",),
    "zigzag": ("ZigZag", "zigZag"),
}


@dataclass(kw_only=True, eq=False)
class Model:
    """One prop of a show."""

    name: str
    #: Its `DisplayAs` and `StringType` attributes.
    kind: str
    string_type: str
    #: The name of its controller, if xLights lays its channels out automatically.
    controller: str
    is_shadow: bool
    #: Its start channel as written, such as ">Arch:1", and any that its strings have of their own.
    start_text: str
    string_start_texts: dict[int, str] = field(default_factory=dict)
    #: None if the model's size is unknown.
    shape: shapes.Shape | None = None
    node_channels: int = 3

    #: The port of its first string, or 0 if it has none.
    port: int = 0
    protocol: str = ""
    uses_smart_receiver: bool = False
    #: Those of `_NUMBERS` that are set on the model.
    settings: dict[str, int] = field(default_factory=dict)
    #: Empty if they are not set on the model.
    order: str = ""
    gamma: str = ""

    #: Why the model cannot be imported, if it cannot be read.
    problem: str = ""


def read_models(folder: Path) -> list[Model]:
    """Return a show folder's models. One that cannot be understood has a `problem`."""
    models: list[Model] = []
    strings = 0

    def visit(tags: tuple[str, ...], attributes: Attributes) -> None:
        nonlocal strings
        if tags == ("models", "model"):
            models.append(model := _read_model(attributes))
            strings += len(model.shape.strings) if model.shape else 0
            if len(models) > MAX_MODELS or strings > MAX_SHOW_STRINGS:
                raise Error(f"it has over {MAX_MODELS:,} models or {MAX_SHOW_STRINGS:,} strings")
        elif tags == ("models", "model", "ControllerConnection"):
            _read_connection(models[-1], attributes)

    read_elements(folder / FILE_NAME, "xrgb", visit)
    return models


def _read_model(attributes: Attributes) -> Model:
    model = Model(
        name=printable(attributes.get("name", "")) or "unnamed",
        kind=printable(attributes.get("DisplayAs", "")),
        string_type=shapes.string_type(attributes),
        controller=printable(attributes.get("Controller", "")),
        is_shadow=bool(attributes.get("ShadowModelFor")),
        start_text=printable(attributes.get("StartChannel", "1")),
    )
    try:
        model.node_channels = shapes.node_channels(attributes)
        model.shape = shapes.shape_of(attributes)
    except Error as error:
        model.problem = str(error)
    if model.shape and attributes.get("Advanced") == "1":
        texts = (attributes.get(f"String{n + 1}", "") for n in range(len(model.shape.strings)))
        model.string_start_texts = {n: printable(text) for n, text in enumerate(texts) if text}
    if old := attributes.get("ControllerConnection"):  # as in "WS2811:3:brightness=50"
        protocol, port, *settings = f"{printable(old)}:".split(":")
        pairs = dict(setting.partition("=")[::2] for setting in settings)
        _read_connection(model, {"Protocol": protocol, "Port": port, **pairs})
    return model


def _read_connection(model: Model, attributes: Attributes) -> None:
    """Copy the attributes of a <ControllerConnection> to its model."""
    given = {name: text for name, text in attributes.items() if text.strip()}
    if not given:
        return
    model.protocol = printable(given.get("Protocol", "")).lower()
    model.order = printable(given.get("colorOrder", "")).upper()
    model.gamma = printable(given.get("gamma", ""))
    try:
        model.port = number(given, "Port", default=0)
        model.uses_smart_receiver = number(given, "SmartRemote", default=0) > 0
        if number(given, "ts", default=0) > 1:
            raise Error("smart Ts are not supported")
        model.settings = {
            key: number(given, *names, default=0)
            for key, names in _NUMBERS.items()
            if given.keys() & names
        }
    except Error as error:
        model.problem = model.problem or str(error)
