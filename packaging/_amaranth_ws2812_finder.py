"""The import hook that keeps `gateware`, `host`, `sim`, `boards` and `ws2812_shared` importable.

docs/architecture.md explains the import names. Python loads this module at every start, through
amaranth_ws2812.pth, so it imports nothing of the project until one of those names is asked for.
"""

import importlib
import os.path
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType

PACKAGE = "amaranth_ws2812"
#: The top-level packages of releases 0.1 to 0.3, and their names today.
RENAMED = {
    "boards": f"{PACKAGE}.boards",
    "gateware": f"{PACKAGE}.gateware",
    "host": f"{PACKAGE}.host",
    "sim": f"{PACKAGE}.sim",
    "ws2812_shared": f"{PACKAGE}.shared",
}
_FOLDER = os.path.dirname(__file__)  # noqa: PTH120 - pathlib would slow every start
#: The clone's root in an editable install, which runs this file from packaging/. None in a wheel.
CHECKOUT = os.path.split(_FOLDER)[0] if _FOLDER.endswith(f"{os.sep}packaging") else None

SearchPath = Sequence[str] | None


class OldNameFinder:
    """Resolves old import names such as `host` to this project's modules.

    A user's own module or package of the same name takes precedence.
    """

    def __init__(self) -> None:
        #: The old names that this hook has resolved. It handles their submodules too.
        self._handled_packages: set[str] = set()

    def find_spec(self, name: str, path: SearchPath, target: object = None) -> ModuleSpec | None:
        """Return the spec for an old name, or for the package in a clone. None defers to Python."""
        if name == PACKAGE and CHECKOUT:
            found = self._ask_other_finders(name, path)
            return found if found and found.origin else PathFinder.find_spec(name, [CHECKOUT])

        parent = name.rpartition(".")[0]
        if name not in RENAMED and parent not in self._handled_packages:
            return None
        spec = self._choose_spec(name, self._ask_other_finders(name, path))
        if spec:
            self._handled_packages.add(name)
        else:
            self._handled_packages.discard(name)
        return spec

    def _choose_spec(self, name: str, found: ModuleSpec | None) -> ModuleSpec | None:
        """Decide what an old name imports, given the spec that Python `found` without this hook.

        Return an alias of the project's module if Python found nothing else, or a merged package if
        it found a folder with no __init__.py. Otherwise return None, so that the user's module is
        imported.
        """
        from importlib.util import find_spec

        top, dot, rest = name.partition(".")
        project_spec = find_spec(RENAMED[top] + dot + rest)
        if project_spec is None:
            return None
        if found is None or _is_same_file(found, project_spec):
            alias = ModuleSpec(name, _AliasLoader(project_spec), origin=project_spec.origin)  # type: ignore[arg-type]
            alias.submodule_search_locations = project_spec.submodule_search_locations
            return alias
        is_plain_folder = found.origin is None and found.submodule_search_locations is not None
        if is_plain_folder and name in RENAMED:
            merged = ModuleSpec(name, _MergingLoader(found, project_spec))  # type: ignore[arg-type]
            merged.submodule_search_locations = found.submodule_search_locations
            return merged
        return None

    def _ask_other_finders(self, name: str, path: SearchPath) -> ModuleSpec | None:
        """Return what Python would find without this hook."""
        # An earlier finder has already declined or is calling this one, so asking it could recurse.
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (each.find_spec(name, path) for each in later if hasattr(each, "find_spec"))
        return next(filter(None, specs), None)


def _is_same_file(one: ModuleSpec, other: ModuleSpec) -> bool:
    """Return whether two specs load the same source file, as they do inside a clone."""
    return os.path.realpath(one.origin or "") == os.path.realpath(other.origin or "")


class _AliasLoader:
    """Binds an old name to the project's own module object, so that nothing is loaded twice."""

    def __init__(self, project_spec: ModuleSpec) -> None:
        self._project_spec = project_spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._project_spec.name)

    def get_code(self, name: str) -> CodeType:
        """Return the code that `python -m` runs."""
        return self._project_spec.loader.get_code(self._project_spec.name)  # type: ignore[union-attr]


class _MergingLoader:
    """Loads a user's folder that has no __init__.py, adding the project's public names to it."""

    def __init__(self, user_spec: ModuleSpec, project_spec: ModuleSpec) -> None:
        self._user_spec, self._project_spec = user_spec, project_spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Install the user's folder as a package that falls back on the project's public names."""
        from importlib.util import module_from_spec

        # Use a real namespace package, so that `importlib.resources` finds the user's data.
        folder = sys.modules[module.__name__] = module_from_spec(self._user_spec)

        def get_public_name(name: str) -> object:
            """Return a public name of the project's package, unless a user's module has it."""
            # For example, a user's host/play.py takes precedence over the project's `play`.
            is_public = name == "__all__" or not name.startswith("_")
            if is_public and not PathFinder.find_spec(f"{folder.__name__}.{name}", folder.__path__):
                package = importlib.import_module(self._project_spec.name)
                if name in ("__all__", *getattr(package, "__all__", ())):
                    return getattr(package, name)
            raise AttributeError(f"module {folder.__name__!r} has no attribute {name!r}")

        vars(folder)["__getattr__"] = get_public_name


sys.meta_path.insert(0, OldNameFinder())
