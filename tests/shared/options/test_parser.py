"""Abbreviated and repeated options."""

import pytest

from amaranth_ws2812.shared.options.flags import read_flags
from amaranth_ws2812.shared.program import parsers_of

from ...release.surface import main

PARSERS = parsers_of("ws2812", "host.commands")


def parsed(command, words):
    return PARSERS[command].parse_args(words.split())


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("set --lane 3", "cannot choose a lane"),
        ("build --lane=3", "cannot choose a lane"),
        ("sim decode a.vcd --lane 1", "cannot choose a lane"),
        ("build --count 60", "--leds"),
        ("build --with foreign", "--without leaves"),
        ("bridge --universe 5", "--sacn-universe"),
        ("web --host 127.0.0.1", "--listen"),
        ("play a.fseq --start 10", "--from"),
        ("pattern fire --time 5", "--seconds"),
    ],
)
def test_a_misleading_prefix_is_refused(words, advice):
    status, _, errors = main("host", *words.split(), "--version")
    assert status == 2 and advice in errors.splitlines()[-1]


def test_no_option_of_one_command_is_read_as_a_different_option_by_another(capsys):
    flags = {name: parser._option_string_actions.keys() for name, parser in PARSERS.items()}
    # `--out` names the output wherever it is taken.
    everywhere = set().union(*flags.values()) - {"--out"}
    for command, own in flags.items():
        for flag in everywhere - own:
            if flag.startswith("--") and sum(each.startswith(flag) for each in own) == 1:
                with pytest.raises(SystemExit):
                    parsed(command, f"{flag} 1")
                assert f"there is no option {flag}" in capsys.readouterr().err, command


def test_other_abbreviations_work():
    arguments = parsed("fill", "red --bright 50% --max-cur 2A --led 3 --time 5")
    given = (arguments.brightness, arguments.max_current, arguments.leds, arguments.timeout)
    assert given == ("50%", "2A", "3", "5")
    assert str(parsed("verilog", "display --clock 12M --out a.v").output) == "a.v"
    assert [*map(str, parsed("play", "-- --start").files)] == ["--start"]


def test_a_second_configuration_replaces_the_first_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text('chip = "ws2811"')
    (tmp_path / "b.toml").write_text('chip = "sk6812"')
    status, out, errors = main("host", "--config", "a.toml", "timing", "--config", "b.toml")
    assert status == 0 and "sk6812" in out
    assert errors == "warning: --config is given twice: 'b.toml' is used, and 'a.toml' is not\n"


@pytest.mark.parametrize(
    ("command", "words", "warning"),
    [
        ("set", "--max-current 500 --max-cur 2A", "--max-current is given twice: '2A' is used"),
        ("set", "--dither --no-dither", "--no-dither is used, and --dither is not"),
        ("pattern", "--colour red --color blue", "--colour is given twice: 'blue' is used"),
        ("record", "fire -o a --output b", "--output is given twice: 'b' is used"),
        ("count", "--lane 1 --lane 2", "--lane is given twice: '2' is used"),
    ],
)
def test_the_last_of_two_values_is_used_with_a_warning(command, words, warning, caplog):
    parsed(command, words)
    assert warning in caplog.text


def test_a_repeated_value_or_accumulating_flag_causes_no_warning(caplog):
    words = "--leds 3 --leds 3 --dither --dither --port a --port b "
    words += "--without light --without foreign"
    options = read_flags(parsed("build", words))
    assert (options.port, options.without, caplog.text) == (("a", "b"), ("light", "foreign"), "")
