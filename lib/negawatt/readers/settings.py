"""Reading settings from a TOML file or a mapping."""

import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from negawatt.core.errors import InputError
from negawatt.core.settings import Settings, describe_problems, merged_tables
from negawatt.core.storage import Location, PathLike
from negawatt.readers.formats.decoding import read_text

Config = PathLike | Mapping[str, Any]
Kind = TypeVar("Kind", bound=Settings)


def read_settings(kind: type[Kind], config: Config | None, **options: Any) -> Kind:
    """Each option that is not None overrides the `config`."""
    given, source = _read_config(config)
    options = {key: value for key, value in options.items() if value is not None}
    try:
        return kind.model_validate(merged_tables(given, options))
    except ValidationError as error:
        key = next(iter(error.errors()[0]["loc"]), None)
        if key in options:
            flag = "--" + str(key).replace("_", "-")
            raise InputError(flag + describe_problems(error).removeprefix(str(key))) from None
        raise InputError(f"{source}: {describe_problems(error)}") from None


def _read_config(config: Config | None) -> tuple[Mapping[str, Any], str]:
    if config is None or isinstance(config, Mapping):
        return config or {}, "Settings"
    file = Location.of(config)
    try:
        return tomllib.loads(read_text(file)), str(file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: {error}. Mend the TOML there.") from None
