"""Tests of finding and calling the C++ compiler, with Windows and MinGW mocked."""

import types

import pytest

from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.sim.virtual import engine

MINGW = r"C:\msys64\ucrt64\bin\g++.exe"
SPACED = r"C:\Program Files\O'Brien\g++.exe"


@pytest.mark.parametrize(
    ("named", "words"),
    [
        (MINGW, [MINGW]),
        (f"{MINGW} -m64", [MINGW, "-m64"]),
        (SPACED, [SPACED]),
        (f'"{SPACED}" -m64', [SPACED, "-m64"]),
        (r"/my\ tools/g++ -m64", ["/my tools/g++", "-m64"]),
        ('"gone', None),
    ],
)
def test_cxx_keeps_its_backslashes_and_spaces(named, words, monkeypatch):
    monkeypatch.setenv("CXX", named)
    monkeypatch.setattr(engine.shutil, "which", {MINGW, SPACED, "/my tools/g++"}.__contains__)
    assert engine.find_compiler() == words


@pytest.mark.parametrize(
    ("system", "name", "is_static"),
    [("win32", "g++", True), ("win32", "zig", False), ("linux", "g++", False)],
)
def test_mingw_links_statically(system, name, is_static, tmp_path, monkeypatch):
    (compiler := tmp_path / name).write_text('#!/bin/sh\necho "$@" > "$0.args"; exit 1')
    compiler.chmod(0o755)
    monkeypatch.setattr(engine, "sys", types.SimpleNamespace(platform=system))
    monkeypatch.setattr(engine.toolchain, "run", lambda *_, **__: "")
    with pytest.raises(Error, match="cannot compile"):
        engine._compile("", [str(compiler)], tmp_path / "board.so")
    assert ("-static" in (tmp_path / f"{name}.args").read_text().split()) == is_static
