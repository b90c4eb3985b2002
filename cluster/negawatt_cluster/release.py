"""Which Negawatt this is. Two installs from git can differ under one version number."""

import functools
import hashlib
import importlib.util
from pathlib import Path

import negawatt


@functools.cache
def release() -> str:
    digest = hashlib.sha256()
    for package in ("negawatt", "negawatt_cluster", "negawatt_jobs"):
        found = importlib.util.find_spec(package)
        for folder in (found and found.submodule_search_locations) or ():
            sources = [x for end in ("py", "json", "toml") for x in Path(folder).rglob(f"*.{end}")]
            for source in sorted(sources, key=Path.as_posix):
                digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{negawatt.__version__}+{digest.hexdigest()[:12]}"
