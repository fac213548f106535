import pytest

from amaranth_ws2812.host import cli


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--only ddp --sacn-port 1", "--sacn-port is not used"),
        ("--only sacn --artnet-universe 0", "--artnet-universe is not used"),
        ("--only opc,wled --universe-size 512", "--universe-size is not used"),
        ("--matrix 4x2", "give --as-picture"),
        ("--matrix 4x2 --as-picture --only artnet --universe-size 512 --artnet-port 1", None),
    ],
)
def test_an_option_that_would_do_nothing_is_warned_of(flags, warning, plugged, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    cli.main(["bridge", "--port", "absent", *flags.split()])
    output = capsys.readouterr().err
    assert "there is no port absent" in output
    assert warning in output if warning else "warning" not in output
