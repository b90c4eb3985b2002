"""The base of all settings, and reading them from a TOML file."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from negawatt.core.errors import InputError, quoted, unknown_name
from negawatt.core.storage import Location, PathLike
from negawatt.readers.formats.decoding import read_text


@dataclass(frozen=True)
class Overridden:
    """A settings file, and options of the command line that have no argument in Python."""

    file: PathLike | None
    options: Mapping[str, Any]


Config = PathLike | Mapping[str, Any] | Overridden


class Settings(BaseModel):
    """Frozen, and strict about names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown_name("setting", str(key), cls.model_fields))
            # A table that sets some of its keys keeps the default's other values.
            defaults = {key: cls.model_fields[key].default for key in given}
            tables = {
                key: one.model_dump() for key, one in defaults.items() if isinstance(one, Settings)
            }
            return _merged(tables, given)
        return given

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with some values replaced, at any depth."""
        return self.model_validate(_merged(self.model_dump(), changes)) if changes else self

    @classmethod
    def load(cls, config: Config | None, **options: Any) -> Self:
        """Settings from a TOML file or a mapping. Each option that is not None overrides them."""
        if isinstance(config, Overridden):
            options, config = {**config.options, **options}, config.file
        given, source = _read_config(config)
        options = {key: value for key, value in options.items() if value is not None}
        try:
            return cls.model_validate(_merged(given, options))
        except ValidationError as error:
            key = next(iter(error.errors()[0]["loc"]), None)
            if key in options:
                flag = "--" + str(key).replace("_", "-")
                raise InputError(flag + describe_problems(error).removeprefix(str(key))) from None
            raise InputError(f"{source}: {describe_problems(error)}") from None


def describe_problems(error: ValidationError, *within: str) -> str:
    """The first problem, after the key that has it."""
    problem = error.errors()[0]
    key = ".".join([*within, *(part for part in problem["loc"] if isinstance(part, str))])
    if problem["type"] == "value_error":
        message = problem["msg"].removeprefix("Value error, ")
    elif problem["type"] == "missing":
        message = "is missing. Add it."
    else:
        wanted = problem["msg"].replace("Input should be", "it should be", 1)
        wanted = wanted.replace("valid tuple", "list")
        message = f"{quoted(problem['input'])} cannot be used: {wanted}."
    return f"{key}: {message}" if key else message


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _read_config(config: PathLike | Mapping[str, Any] | None) -> tuple[Mapping[str, Any], str]:
    if config is None or isinstance(config, Mapping):
        return config or {}, "Settings"
    file = Location.of(config)
    try:
        return tomllib.loads(read_text(file)), str(file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: {error}. Mend the TOML there.") from None
