"""A user's own function: a fingerprint of its code, and sending it to workers."""

import functools
import hashlib
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Callable
from functools import cached_property
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, cast

import cloudpickle

from negawatt.core.errors import InputError, quoted

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def _is_users(module_name: str | None) -> bool:
    """Whether it is the user's to edit, and so may be on no other machine."""
    file = getattr(sys.modules.get(module_name or ""), "__file__", None)
    if file is None:
        return module_name not in sys.builtin_module_names
    is_ours = str(module_name).split(".")[0] == "negawatt"
    return not (is_ours or file.startswith(_INSTALLED) or "site-packages" in file)


class _Survey:
    """Walks all that a function's result can depend on: its code, and the values that it names."""

    def __init__(self, function: object) -> None:
        self.digest, self.modules = hashlib.sha256(), set[str]()
        self._seen: dict[object, object] = {}
        self._add(function)

    def _add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        """`names` are those that the code in hand uses, and so may look up in a module."""
        key = id(value), names
        if key in self._seen:
            self.digest.update(b"again %d" % list(self._seen).index(key))
            return
        parts = self._parts(value, names)
        self.digest.update(type(value).__name__.encode())
        if isinstance(parts, bytes):
            self.digest.update(b"%d:" % len(parts) + parts)
            return
        self._seen[key] = value
        names = _names_in(value.__code__) if isinstance(value, FunctionType) else names
        for part in parts:
            self._add(part, names)
        self.digest.update(b"end")

    def _parts(self, value: Any, names: tuple[str, ...]) -> bytes | list[Any]:
        if isinstance(value, CodeType):
            return [value.co_code, value.co_exceptiontable, *value.co_names, *value.co_consts]
        if isinstance(value, ModuleType):
            if not _is_users(value.__name__):
                return f"{value.__name__} {getattr(value, '__version__', '')}".encode()
            self.modules.add(value.__name__)
            return [vars(value)[name] for name in names if name in vars(value)]
        if isinstance(value, FunctionType):
            own = [value.__code__, value.__defaults__, value.__kwdefaults__]
            own += [cell.cell_contents for cell in value.__closure__ or ()]
            if not _is_users(module := value.__globals__.get("__name__")):
                return own
            self.modules.add(str(module))
            used = _names_in(value.__code__)
            return own + [value.__globals__[name] for name in used if name in value.__globals__]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, dict):
            return [*value, *value.values()]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        kind = value if isinstance(value, type) else type(value)
        if _is_users(kind.__module__) and hasattr(value, "__dict__"):
            self.modules.add(kind.__module__)
            return [dict(vars(value)), kind.__bases__ if value is kind else kind]
        if wrapped := getattr(value, "__wrapped__", None):  # Such as by a cache, or by Numba.
            return [wrapped]
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception:  # What cannot be told apart never counts as the same.
            return uuid.uuid4().bytes


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (one for one in code.co_consts if isinstance(one, CodeType))
    return (*code.co_names, *(name for one in inner for name in _names_in(one)))


class UserFunction:
    """It travels whole, so a worker needs no copy of the user's module, and uses no stale one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name, self.call = function.__name__, function

    @cached_property
    def _survey(self) -> _Survey:
        return _Survey(self.call)

    @property
    def fingerprint(self) -> str:
        return self._survey.digest.hexdigest()[:24]

    @cached_property
    def _packed(self) -> bytes:
        loaded = self._survey.modules & set(sys.modules)
        modules = [
            sys.modules[name] for name in loaded - cloudpickle.list_registry_pickle_by_value()
        ]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return bytes(cloudpickle.dumps(self.call))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The rule {quoted(self.name)} cannot be sent to workers: {error}. Let it use only "
                "plain values, and no open file, lock or connection."
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "_packed": self._packed}

    @cached_property
    def call(self) -> Callable[..., Any]:
        """Unpacked only where it is called, since a scheduler need not have what it imports."""
        return cast(Callable[..., Any], pickle.loads(self._packed))
