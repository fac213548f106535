"""Our import names beside a user's own. `test_project.py` repeats this in fresh installations."""

import subprocess
import sys

import pytest
from PIL import Image

from . import users_project
from .support import run


def python(code, folder):
    (script := folder / "script.py").write_text(code)
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr


@pytest.mark.parametrize("layout", users_project.LAYOUTS)
@pytest.mark.parametrize("users_first", [True, False])
def test_ours_and_the_users_both_work(layout, users_first, tmp_path):
    theirs = users_project.make(tmp_path, layout)
    ours = "from amaranth_ws2812 import cores\nassert cores.serializer\n"
    ours += users_project.lighting("preview://?png=a.png")
    python(theirs + ours if users_first else ours + theirs, tmp_path)
    assert Image.open(tmp_path / "a.png").getpixel((12, 12)) == (255, 0, 0)


def test_an_old_name_is_the_same_module(tmp_path):
    code = """
import amaranth_ws2812 as new, boards, host, host.neopixel, sim.virtual.board, ws2812_shared.chips
from gateware import cores
from amaranth_ws2812.shared import chips
from amaranth_ws2812.sim.virtual import board

assert (host.Strip, boards.Board, cores) == (new.Strip, new.Board, new.cores)
assert (host.neopixel, sim.virtual.board, ws2812_shared.chips) == (new.neopixel, board, chips)
assert all(getattr(new, name) is getattr(host, name) for name in host.__all__)
"""
    python(code, tmp_path)


def test_a_plain_folder_gets_our_names_where_it_has_none(tmp_path):
    for name in users_project.CLASHES:
        (tmp_path / name).mkdir()
    (tmp_path / "host" / "play.py").write_text("MINE = True")
    code = """
import amaranth_ws2812 as new
from boards import Board
from gateware import cores
from host import Strip, play

assert (Strip, Board, cores, play.MINE) == (new.Strip, new.Board, new.cores, True)
"""
    python(code, tmp_path)
    assert "ws2812b" in run("gateware", "timing", cwd=tmp_path).stdout


def test_a_plain_folder_keeps_its_data_files(tmp_path):
    users_project.make(tmp_path, "plain folders")
    (tmp_path / "gateware" / "rom.hex").write_text("c0ffee")
    code = """
import gateware, importlib.resources

assert importlib.resources.files("gateware").joinpath("rom.hex").read_text() == "c0ffee"
assert gateware.__file__ is None
"""
    python(code, tmp_path)


def test_a_users_package_gets_nothing_of_ours(tmp_path):
    users_project.make(tmp_path, "packages")
    python("import importlib.util as u\nassert not u.find_spec('gateware.display')", tmp_path)
    assert run("gateware", "timing", cwd=tmp_path, check=False).returncode == 1
    assert "ws2812b" in run("amaranth_ws2812", "timing", cwd=tmp_path).stdout


def test_a_package_later_on_the_path_is_not_hidden(tmp_path):
    """As when the user's project is installed too."""
    theirs = users_project.make(tmp_path / "installed", "packages")
    python(f"import sys\nsys.path.append('installed')\n{theirs}", tmp_path)


def test_starting_python_imports_none_of_the_project(tmp_path):
    python("import sys\nassert 'amaranth_ws2812' not in sys.modules", tmp_path)
