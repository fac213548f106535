"""The built-in patterns, and the lookup that turns a name and options into a pattern.

A pattern is a function of the time in seconds and the LEDs' `Layout`. It returns a row of red,
green and blue for each LED, as floats from 0 to 1. It keeps no state, so frames can be skipped. It
must accept negative times, because the end of a looping recording fades into them.

A built-in pattern's docstring is shown to users as its description, in `ws2812 pattern` and on the
web page, so it is one short phrase.
"""

import inspect
from collections.abc import Callable, Sequence
from os import PathLike, fspath

from numpy.typing import ArrayLike

from amaranth_ws2812.shared.support.errors import match_name, warn

from ...errors import Error
from .. import fonts
from ..colours import Colour, parse_colour
from ..layouts import Layout
from ..palettes import Palette, blend, find_palette
from . import scripts
from .calm import aurora, breathe, candle, lava, noise, twinkle, waves
from .classics import chase, fade, fire, plasma, rainbow, rgb, scan, sparkle
from .lively import fireworks, meteor, rain, ripple, spiral
from .signs import clock, text

Pattern = Callable[[float, Layout], ArrayLike]

SPEED_RANGE = (0.01, 100)

PATTERNS: dict[str, Callable[..., ArrayLike]] = {
    pattern.__name__: pattern
    # WLED's clients store a pattern as its index in this list, so add new ones at the end.
    for pattern in (
        *(rgb, fade, sparkle, scan, rainbow, chase, fire, plasma, text),
        *(twinkle, meteor, breathe, noise, aurora, rain, ripple, candle, clock),
        *(waves, lava, fireworks, spiral),
    )
}


def accepted_options(function: Callable[..., ArrayLike]) -> set[str]:
    """Return the names of the `find_pattern` options that a pattern function accepts.

    Every pattern accepts "speed". One that accepts a palette also accepts a colour in its place.
    """
    try:
        named = list(inspect.signature(function).parameters)[2:]
    except ValueError:  # a function written in C may have no signature
        named = []
    options_by_parameter = {"message": {"text"}, "palette": {"palette", "colour"}}
    options_by_parameter |= {name: {name} for name in ("colour", "font")}
    return {"speed"}.union(*(options_by_parameter.get(name, ()) for name in named))


def find_pattern(
    pattern: str | PathLike[str] | Pattern,
    *,
    speed: float | None = None,
    palette: str | Sequence[Colour] | Palette | None = None,
    colour: Colour | None = None,
    text: str | None = None,
    font: str | PathLike[str] | None = None,
) -> Pattern:
    """Return a pattern with its options applied, given a built-in name, a .py file or a function.

    None means that an option is not given. One that the pattern does not accept raises `Error`.
    """
    if callable(pattern):
        name, function = getattr(pattern, "__name__", "given"), pattern
    elif (name := fspath(pattern)).lower().endswith(".py"):
        function = scripts.load(name)
    else:
        function = PATTERNS[match_name("pattern", name, PATTERNS)]

    given = {"palette": palette, "colour": colour, "text": text, "font": font}
    for option, value in given.items():
        if value is not None and option not in accepted_options(function):
            raise Error(f"the pattern {name} takes no --{option}")
    speed_factor = 1 if speed is None else speed
    if not SPEED_RANGE[0] <= speed_factor <= SPEED_RANGE[1]:
        raise Error(f"the speed must be from {SPEED_RANGE[0]} to {SPEED_RANGE[1]}; 1 is normal")

    options = _colour_arguments(function, palette, colour) | _text_arguments(function, text, font)
    if speed_factor == 1 and not options:
        return function
    return lambda t, leds: function(t * speed_factor, leds, **options)


def _colour_arguments(
    function: Callable[..., ArrayLike],
    palette: str | Sequence[Colour] | Palette | None,
    colour: Colour | None,
) -> dict[str, object]:
    """Return the `palette` and `colour` keyword arguments to pass to a pattern function.

    If the function has no `colour` parameter, the colour is passed as a one-colour palette.
    """
    options: dict[str, object] = {} if palette is None else {"palette": find_palette(palette)}
    if colour is None:
        return options
    takes_colour = "colour" in inspect.signature(function).parameters
    if options and (function in PATTERNS.values() or not takes_colour):
        raise Error("give --colour or --palette, not both")
    if takes_colour:
        return options | {"colour": tuple(part / 255 for part in parse_colour(colour))}
    return {"palette": blend([colour])}


def _text_arguments(
    function: Callable[..., ArrayLike], message: str | None, font: str | PathLike[str] | None
) -> dict[str, object]:
    """Return the `message` and `font` keyword arguments to pass to a pattern function.

    For the built-in `text` pattern, warn about letters that the font lacks.
    """
    font = None if font is None else fspath(font)
    if function is text and (missing := fonts.missing_letters(message or "", font)):
        warn(f"the font lacks {' '.join(missing)}; those letters need another font")
    given = {"message": message, "font": font}
    return {name: value for name, value in given.items() if value is not None}
