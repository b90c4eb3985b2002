"""Files that systems and programs leave beside a user's own."""

_NAMES = (
    "desktop.ini",
    "thumbs.db",
    "ehthumbs.db",
    "$recycle.bin",
    "system volume information",
    "lost+found",
)


def is_litter(name: str) -> bool:
    """Hidden, or left by a file manager."""
    return name.startswith((".", "__MACOSX")) or name.lower() in _NAMES


def holds_no_data(path: str) -> bool:
    """Litter, Spark's _SUCCESS, Excel's lock files and the marks that Windows gives downloads."""
    return path.endswith("Zone.Identifier") or any(
        is_litter(part) or part.startswith(("_SUCCESS", "~$")) for part in path.split("/")
    )
