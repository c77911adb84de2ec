"""The user's own solver, named as module:function or as path/to/file.py:function."""

import importlib
import importlib.util
import os
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from feasible_bpdn.errors import InputError

_FORMS = "write path/to/file.py:function, or module:function for a module that is installed"


def import_solver(name: str) -> Any:
    """Return the object that `name` refers to. A built-in solver's name stays as it is."""
    where, colon, attribute = name.rpartition(":")
    if name.endswith(".py"):
        raise InputError(f"name the function too, as in {name}:my_solver")
    if not colon:
        return name
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        return reduce(getattr, attribute.split("."), _module(where))
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise InputError(
            f"cannot import the solver {name} ({type(error).__name__}: {error}); {_FORMS}"
        ) from error


def _module(where: str) -> ModuleType:
    file = Path(where.removesuffix(".py") + ".py").expanduser()
    is_path = file.name != str(file) or (where.endswith(".py") and file.is_file())
    if not is_path:
        return importlib.import_module(where.removesuffix(".py"))
    file = file.resolve(strict=True)
    # For its neighbours, and for workers. At the end, so that no name changes its meaning.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    found = None if "." in file.stem else importlib.util.find_spec(file.stem)
    if found and found.origin and Path(found.origin).resolve() == file:
        return importlib.import_module(file.stem)
    return _unlisted(file)


def _unlisted(file: Path) -> ModuleType:
    """Run a file whose name is taken. Workers cannot import it, and so are sent its code."""
    spec: Any = importlib.util.spec_from_file_location("_feasible_bpdn_solver", file)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
