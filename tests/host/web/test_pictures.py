import io
import json

import pytest
from PIL import Image

from amaranth_ws2812.host.drawing.patterns import PATTERNS
from amaranth_ws2812.host.scenes.uploaded_image import UploadedImage

from ...support import wait_until
from .support import gif, make_state, rendered_pixels, wait_for_pixels


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a picture"),
        (b"def pattern(t, leds): pass", "not a picture"),
        (gif("red", "blue")[:-12], "the picture"),
        (gif("red", "blue", "red"), "limit of 2 frames"),
    ],
    ids=["empty", "script", "cut", "long"],
)
def test_a_bad_picture_is_refused_and_the_last_is_kept(site, data, message, monkeypatch, tmp_path):
    monkeypatch.setattr("amaranth_ws2812.host.scenes.uploaded_image.MAX_FRAMES", 2)
    visitor = site()
    assert visitor.ask("POST", "/picture", good := gif("lime"))[0] == 204
    status, body = visitor.ask("POST", "/picture", data)
    assert status == 400
    assert message in json.loads(body)["error"]
    assert b"/tmp" not in body
    assert [path.read_bytes() for path in tmp_path.glob("*.picture*")] == [good]
    wait_for_pixels(visitor, [(0, 255, 0)] * 8)


def test_an_animation_keeps_its_own_times_and_loops(tmp_path):
    (path := tmp_path / "a.gif").write_bytes(gif("red", "blue", duration=[100, 300]))
    track = UploadedImage(path, surface := make_state(tmp_path).segments.surface).open_track(
        surface
    )
    assert [track(t).draw()[0].argmax() for t in (0, 0.09, 0.11, 0.39, 0.41)] == [0, 0, 2, 2, 0]


def test_a_picture_for_one_lane(site):
    visitor = site()
    assert visitor.ask("POST", "/picture?lane=2", gif("red"))[0] == 400
    assert visitor.ask("POST", "/picture?lane=1", gif("red"))[0] == 204
    red_lane = [False] * 4 + [True] * 4
    wait_until(lambda: [pixel == [255, 0, 0] for pixel in rendered_pixels(visitor)] == red_lane)


def test_scale_says_how_it_fits(web):
    running = web("--leds 8 --matrix 4x2 --scale stretch --no-bridge")
    running.ask("POST", "/picture", gif("red", size=(2, 2)))
    running.shows([(255, 0, 0)] * 8)


def test_every_thumbnail_moves_unless_asked_not_to(site):
    visitor = site()

    def frames(query):
        return Image.open(io.BytesIO(visitor.ask("GET", f"/thumbnail?{query}")[1])).n_frames

    assert all(frames(f"pattern={name}") > 1 for name in PATTERNS)
    assert frames("pattern=fire&palette=ice&strip&still") == 1
