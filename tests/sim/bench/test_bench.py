"""Checks that the benchmark's parts run. Their figures are not checked here."""

import json
import sys

import numpy as np
import pytest

from amaranth_ws2812.sim.__main__ import main
from amaranth_ws2812.sim.bench import bridge, content, large, preview, shows, web

from ...host.playing.test_files import sequence


@pytest.mark.long
def test_the_quick_parts_give_rows(capsys, monkeypatch):
    monkeypatch.setattr(bridge, "LOADS", [("ddp", 20)])
    assert main(["bench", "--json", "--only", "encoding,bridge"]) == 0
    results = json.loads(capsys.readouterr().out)
    assert [row["leds"] for row in results["encoding"]] == [1000, 3000, 10_000]
    assert [row["protocol"] for row in results["bridge"]] == ["ddp"]


@pytest.mark.long
def test_the_web_part_sees_every_tap(monkeypatch):
    monkeypatch.setattr(web, "SECONDS", 1)
    monkeypatch.setattr(web, "TAP_S", 0.5)
    row = web.load("2x40", "aurora", pages=3)
    assert (row["taps"], row["fps"] > 0, row["page_fps"] > 0) == (2, True, True)


@pytest.mark.skipif(sys.platform != "linux", reason="it is held to one core")
def test_the_preview_part_counts_the_frames_of_its_excerpt(tmp_path):
    row = preview.play(sequence(tmp_path / "a.fseq", np.full((100, 6), 99)), 0.25)
    assert row["first_leds_s"] > 0 and row["frames"] <= 10 <= row["frames"] + row["skipped"]


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="it is held to one core")
@pytest.mark.parametrize(("source", "port"), [("fseq", "udp"), ("sacn", "preview")])
def test_the_large_part_counts_the_frames_that_were_shown(source, port, monkeypatch):
    for name, value in {"WARM_UP_S": 0, "SECONDS": 0.2}.items():
        monkeypatch.setattr(large, name, value)
    row = large.measure_case(source, port, has_options=True)
    assert 0 <= row["skipped"] < row["frames"] == 48 and row["memory_mib"] > 0


@pytest.mark.long
def test_a_compressible_pattern_beats_the_uncompressed_frame_rate():
    row = shows._measure_compressed((("8x40", "3M"), "rainbow"))
    assert row["raw_fps"] < row["fps"] <= row["wire_fps"]


def test_extra_leds_show_time_shifted_copies_of_a_sequence():
    frames = np.arange(6, dtype=np.uint8).repeat(2 * 3).reshape(6, 2, 3)
    assert content._resize(frames, 5)[0, :, 0].tolist() == [0, 0, 4, 4, 2]
