"""Each job's one declaration: a typed function with a docstring, in its folder's `__init__.py`.

Its Python function, its command and its step in a study all come from that.
"""

import functools
import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter
from types import ModuleType
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

from negawatt_jobs import commands
from negawatt_jobs.framework.arguments import SHARED_DOCS, Option

Declaration = TypeVar("Declaration", bound=Callable[..., Any])
Given = Mapping[str, Any]  # A call's settings and inputs, by name.
# The files that a job writes, and when, so that a user's file in the way is found before the work.
Results = Mapping[str, Callable[[Given], object]]
_DECLARED: dict[str, "Job"] = {}


def always(_: Given) -> bool:
    return True


@dataclass(frozen=True)
class Job:
    command: str  # The name of its folder, with dashes.
    function: Callable[..., Any]
    parameters: Mapping[str, Parameter]
    options: Mapping[str, Option]

    @property
    def is_step(self) -> bool:
        """A job that has settings can be a step of a study."""
        return "config" in self.parameters

    def results(self, given: Given | None = None) -> set[str]:
        """From the `RESULTS` beside its declaration: those of one call, or of any."""
        listed: Results = getattr(inspect.getmodule(self.function), "RESULTS", {})
        wanted = [names for names, applies in listed.items() if given is None or applies(given)]
        return set(" ".join(wanted).split())

    def help(self, name: str) -> str:
        """A parameter's description in the docstring."""
        found = re.search(rf"^{name} : .*\n((?: +.*\n)+)", self.function.__doc__ or "", re.M)
        return " ".join(found[1].split()) if found else ""

    def module(self, name: str) -> ModuleType:
        return importlib.import_module(f"{self.function.__module__}.{name}")

    def settings(self, arguments: Mapping[str, Any]) -> Any:
        """Of the class that `execute` names. An argument of a setting's name overrides `config`."""
        from negawatt.readers.options import columns_by_role
        from negawatt.readers.settings import read_settings

        [kind] = get_args(self.module("job").execute.__annotations__["call"])
        given = {
            name: value
            for name, value in arguments.items()
            if name in kind.model_fields and self.options.get(name, Option()).holds == "value"
        }
        if arguments.get("column"):
            given["columns"] = columns_by_role(arguments["column"])
        return read_settings(kind, arguments.get("config"), **given)

    def execute(self, arguments: Mapping[str, Any]) -> Any:
        from negawatt_jobs.framework.call import Call

        return self.module("job").execute(Call(self, self.settings(arguments), arguments))


def declare(declared: Declaration) -> Declaration:
    """The function gains the shared arguments that it names, and calls `execute` in `job.py`."""
    signature, doc = inspect.signature(declared), inspect.getdoc(declared) or ""
    parameters, options = dict(signature.parameters), {}
    if shared := parameters.pop("shared", None):
        for name, kind in get_args(shared.annotation)[0].__annotations__.items():
            default = False if kind is bool else None
            parameters[name] = Parameter(
                name, Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            doc = doc.replace("\n\nReturns\n", f"\n{name} : {SHARED_DOCS[name]}\n\nReturns\n")
    for name, one in parameters.items():
        is_annotated = get_origin(one.annotation) is Annotated
        kind, options[name] = (
            get_args(one.annotation) if is_annotated else (one.annotation, Option())
        )
        parameters[name] = one.replace(annotation=getattr(kind, "__forward_arg__", kind))
    signature = signature.replace(parameters=list(parameters.values()))

    @functools.wraps(declared)
    def function(*arguments: Any, **keywords: Any) -> Any:
        given = signature.bind(*arguments, **keywords)
        given.apply_defaults()
        return job.execute(given.arguments)

    function.__doc__, vars(function)["__signature__"] = doc, signature
    command = declared.__module__.rpartition(".")[2].replace("_", "-")
    job = _DECLARED[command] = Job(command, function, parameters, options)
    return cast(Declaration, function)


@functools.cache
def all_jobs() -> dict[str, Job]:
    """By command. Each folder of `commands` is one."""
    for folder in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{folder.name}")
    return dict(sorted(_DECLARED.items()))
