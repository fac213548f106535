"""Compares the drop-in modules' names, arguments and constants with the original packages'."""

import ast
import inspect
import re
import tarfile
import zipfile

import pytest

from amaranth_ws2812.host import neopixel, rpi_ws281x

from ...support import run

pytestmark = [pytest.mark.install, pytest.mark.xdist_group("libraries")]


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    """Download `rpi_ws281x` and Adafruit's `neopixel`, and return the folder that holds them."""
    folder = tmp_path_factory.mktemp("libraries")
    wanted = "rpi_ws281x==5.0.0", "adafruit-circuitpython-neopixel==6.4.2"
    run("pip", "download", "--no-deps", "--no-binary", "rpi_ws281x", "--dest", folder, *wanted)
    return folder


def rpi_source(libraries, path):
    """Return the text of one file in the source archive of `rpi_ws281x`."""
    with tarfile.open(libraries / "rpi_ws281x-5.0.0.tar.gz") as archive:
        return archive.extractfile(f"rpi_ws281x-5.0.0/{path}").read().decode()


def star_import(module):
    """Return the names and values that `from module import *` defines."""
    exec(f"from {module.__name__} import *", names := {})
    return names


def assert_same_interface(nodes, ours):
    """Assert that the namespace `ours` matches each definition in the AST `nodes`.

    Returns the names that were checked.
    """
    checked = []
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            inner = assert_same_interface(node.body, dict(inspect.getmembers(ours[node.name])))
            checked += [node.name, *(f"{node.name}.{name}" for name in inner)]
        elif isinstance(node, ast.FunctionDef):
            checked.append(node.name)
            if node.decorator_list:
                assert isinstance(ours[node.name], property)
            elif node.name == "__exit__":  # only Python calls it
                assert callable(ours[node.name])
            else:
                assert arguments(ours[node.name]) == arguments(stub_function(node)), node.name
        elif isinstance(node, ast.Assign) and (name := node.targets[0].id).isupper():
            checked.append(name)
            assert ours[name] == ast.literal_eval(node.value)
    return checked


def stub_function(node):
    """Return an empty function with the same parameters as a function's AST node."""
    for argument in (*node.args.args, *node.args.kwonlyargs):
        argument.annotation = None
    return eval(f"lambda {ast.unparse(node.args)}: None")


def arguments(function):
    """Return the name, kind and default of each parameter, except `self` and `cls`."""
    found = inspect.signature(function).parameters.values()
    return [(a.name, a.kind, a.default) for a in found if a.name not in ("self", "cls")]


def test_every_class_function_and_argument_of_rpi_ws281x(libraries):
    ours = star_import(rpi_ws281x)
    checked = assert_same_interface(
        ast.parse(rpi_source(libraries, "rpi_ws281x/rpi_ws281x.py")).body, ours
    )
    assert len(checked) == 26 and "PixelStrip.getPixelColorRGBW" in checked
    exported = ast.parse(rpi_source(libraries, "rpi_ws281x/__init__.py")).body[0].names
    assert {alias.name for alias in exported} <= ours.keys()


def test_every_constant_that_its_header_defines(libraries):
    defined = dict(re.findall(r"#define (\w+) +(\w+)", rpi_source(libraries, "lib/ws2811.h")))
    assert len(defined) == 17
    for name, value in defined.items():
        number = int(defined.get(value, value), 0)
        assert star_import(rpi_ws281x)[name] == getattr(rpi_ws281x.ws, name) == number


def test_every_name_and_argument_of_neopixel(libraries):
    wheel = libraries / "adafruit_circuitpython_neopixel-6.4.2-py3-none-any.whl"
    source = zipfile.Path(wheel, "neopixel.py").read_text()
    assert len(assert_same_interface(ast.parse(source).body, star_import(neopixel))) == 14
