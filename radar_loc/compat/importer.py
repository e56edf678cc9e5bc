"""Serves the table of released names, with a `DeprecationWarning`.

A class gets its released members only once a program has used a released name, so that others pay nothing for them.
Classes that kept their module get them at once, since a program reaches those with no such name.
"""

import functools
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType, WrapperDescriptorType
from typing import Any

from radar_loc.compat.released import ARGUMENTS, FUNCTION_ARGUMENTS, MEMBERS, MODULES, NAMES
from radar_loc.core.compiled import FINDER

_ROOT = "radar_loc."
_UNMOVED = {"following.walker"}
_PARENTS = {name.rpartition(".")[0] for name in MODULES}
_PATCHED = {path.rpartition(".")[0] for path in MEMBERS} | {path.rsplit(".", 2)[0] for path in ARGUMENTS}
_patched: set[str] = set()
_in_use = False


def install() -> None:
    sys.meta_path[:0] = _ReleasedFinder(), FINDER
    _serve_names(sys.modules["radar_loc"], "")


def _warn(old: str, new: str, depth: int) -> None:
    warnings.warn(f"{old} is deprecated; use {new}", DeprecationWarning, stacklevel=depth + 1)


def _activate() -> None:
    global _in_use
    _in_use = True
    for name in _PATCHED:
        module = sys.modules.get(_ROOT + name)
        if module and not getattr(module.__spec__, "_initializing", False):  # the others when they have been run
            _patch(module, name)


def _locate(released: str, name: str) -> tuple[ModuleType, str]:
    """Today's module and name."""
    home, _, name = NAMES.get(released, {}).get(name, name).rpartition(".")
    return import_module(_ROOT + (home or MODULES.get(released, released))), name


def _resolve(released: str, name: str) -> Any:
    value, arguments = getattr(*_locate(released, name)), FUNCTION_ARGUMENTS.get(f"{released}.{name}")
    return _with_arguments(value, arguments) if arguments else value


def _with_arguments(function: Callable[..., Any], renamed: Mapping[str, str]) -> Callable[..., Any]:
    """`function`, taking its released keywords as well."""
    import inspect

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        return function(*args, **{renamed.get(key, key): value for key, value in keywords.items()})

    if isinstance(function, WrapperDescriptorType):  # a compiled `__init__`, which shows no signature
        return call
    signature, released = inspect.signature(function), {new: old for old, new in renamed.items()}
    parameters = [p.replace(name=released.get(name, name)) for name, p in signature.parameters.items()]
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return call


class _RenamedMember:
    """A released member of a class, which is another of its members today."""

    def __init__(self, owner: type, old: str, new: str) -> None:
        self._new, self._names = new, (f"{owner.__name__}.{old}", f"{owner.__name__}.{new}")

    def __get__(self, instance: object, owner: type) -> Any:
        _warn(*self._names, depth=2)
        return getattr(owner, self._new, self) if instance is None else getattr(instance, self._new)

    def __set__(self, instance: object, value: object) -> None:
        _warn(*self._names, depth=2)
        setattr(instance, self._new, value)


def _patch(module: ModuleType, name: str) -> None:
    if name in _patched:
        return
    _patched.add(name)
    for path, renamed in ARGUMENTS.items():
        home, owner, method = path.rsplit(".", 2)
        if home == name:
            setattr(kind := getattr(module, owner), method, _with_arguments(getattr(kind, method), renamed))
    for path, members in MEMBERS.items():
        home, _, owner = path.rpartition(".")
        for old, new in members.items() if home == name else ():
            setattr(kind := getattr(module, owner), old, _RenamedMember(kind, old, new))


def _serve_names(module: ModuleType, released: str) -> None:
    """Give a module that still exists the names and the submodules that it has lost."""

    def lookup(name: str) -> Any:
        if (child := f"{released}.{name}".lstrip(".")) in MODULES:
            _warn(_ROOT + child, _ROOT + MODULES[child], depth=2)
            return import_module(_ROOT + child)
        if name not in NAMES.get(released, ()):
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        _activate()
        home, new = _locate(released, name)
        _warn(f"{module.__name__}.{name}", f"{home.__name__}.{new}", depth=2)
        return _resolve(released, name)

    vars(module)["__getattr__"] = lookup


class _ReleasedModule(ModuleType):
    """Stands for a module that is gone. Reading and setting its names reaches today's."""

    def __getattr__(self, name: str) -> Any:
        released = self.__name__.removeprefix(_ROOT)
        if name == "__all__":
            return [name for name in dir(self) if not name.startswith("_")]
        if f"{released}.{name}" in MODULES:
            return import_module(f"{self.__name__}.{name}")
        if name.startswith("__"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _resolve(released, name)

    def __setattr__(self, name: str, value: object) -> None:
        if name.startswith("__") or isinstance(value, _ReleasedModule):
            super().__setattr__(name, value)
        else:
            setattr(*_locate(self.__name__.removeprefix(_ROOT), name), value)

    def __dir__(self) -> list[str]:
        released = self.__name__.removeprefix(_ROOT)
        return sorted({*dir(import_module(_ROOT + MODULES[released])), *NAMES.get(released, ())})


class _ReleasedFinder:
    """Finds and loads the modules that are gone, and completes those that have changed."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        short = name.removeprefix(_ROOT)
        if short in MODULES:
            return ModuleSpec(name, self, is_package=short in _PARENTS)  # type: ignore[arg-type]
        if short not in NAMES and short not in _PARENTS and short not in _PATCHED:
            return None
        spec = FINDER.find_spec(name) or PathFinder.find_spec(name, path)
        if spec and spec.loader:
            run = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                run(module)
                if short in NAMES or short in _PARENTS:
                    _serve_names(module, short)
                if _in_use or short in _UNMOVED:
                    _patch(module, short)

            spec.loader.exec_module = exec_module  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ReleasedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        today = _ROOT + MODULES[module.__name__.removeprefix(_ROOT)]
        _warn(module.__name__, today, depth=2)
        _activate()
        module.__doc__ = import_module(today).__doc__
