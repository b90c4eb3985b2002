"""Telling Negawatt's files from the user's, which no command replaces or deletes.

A folder of results has a hidden list of its files' digests. A page by itself has a seal.
"""

import datetime as dt
import json
import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping

from negawatt.core.errors import InputError, some_of
from negawatt.core.seals import SEAL_START, is_intact
from negawatt.core.storage import Location, Stored, read_ahead
from negawatt.reports.page import PAGE_MARK

log = logging.getLogger("negawatt")

# The files in a folder that a release without lists wrote, given when any list was written.
Unlisted = Callable[[Location, str], Collection[str]]
# What a killed write, or a killed check of a cluster, leaves.
DEBRIS = r".*\.([0-9a-f]{32}\.(tmp|partial)|probe-[0-9a-f]{32}/(client|[0-9a-f]{32}))"


class InTheWayError(InputError):
    def __init__(self, folder: Location, files: Iterable[str], maker: str) -> None:
        super().__init__(
            f"{folder} holds {some_of(sorted(files))}, which no {maker} made, or which changed "
            "since. Not even --overwrite replaces that. Move it, or write somewhere else."
        )


class OwnFiles:
    """The files that one `maker`, a run or a sample, put into a folder and that are unchanged."""

    def __init__(self, folder: Location, maker: str, unlisted: Unlisted) -> None:
        require_folder(folder)
        self.folder, self.maker, self._list = folder, maker, folder / f".negawatt-{maker}"
        self._unlisted = unlisted
        self._digests: dict[Stored, str] = {}

    def check(self, names: Collection[str]) -> dict[str, str]:
        """The digests of our own files, if nothing else stands in the way of these names."""
        return self._checked(names)[0]

    def _checked(self, names: Collection[str]) -> tuple[dict[str, str], list[str]]:
        own, others = self.survey(names)
        replaced = {*names, *map(_top, own)}
        # Readers of a folder of parts skip hidden files, such as .DS_Store, so those can stay.
        self._refuse([file for file in others if _top(file) in replaced and "/." not in file])
        return own, others

    def survey(self, names: Collection[str] = ()) -> tuple[dict[str, str], list[str]]:
        """Our own files with their digests, and the others under their names or under these."""
        written, listed = self._read_list()
        unlisted = self._unlisted(self.folder, written)
        found = self.folder.listing({*names, *map(_top, [*listed, *unlisted])})

        def own_digest(file: str) -> str | None:
            stored, known = found[file], listed.get(file, [])
            if stored.is_link or not (known or file in unlisted):
                return None
            if stored.tag and (stored.tag in known or file in unlisted):
                return stored.tag
            digest = self._md5(stored)
            return digest if digest in known or file in unlisted else None

        digests = dict(zip(found, read_ahead(own_digest, list(found)), strict=True))
        own = {file: digest for file, digest in digests.items() if digest}
        return own, [file for file in found if file not in own]

    def replace(
        self,
        source: Location,
        files: Collection[str],
        last: str,
        before_moving: Callable[[], None] = lambda: None,
    ) -> None:
        """Move `files` and then `last` here, in place of our own. `last` marks a whole set."""
        staged, files = source.listing(), {*files, last}
        if lost := set(files) - set(staged):
            raise FileNotFoundError(f"{source / min(lost)} was lost. Run this command again.")
        digests = read_ahead(lambda file: staged[file].tag or self._md5(staged[file]), [*files])
        new = dict(zip(files, digests, strict=True))
        old, others = self._checked({*map(_top, new)})
        self._refuse([file for file in others if file in new or _top(file) in new])
        before_moving()
        self._write_list(old, new)  # Both, so that the next try knows what a killed one left.
        for batch in ([last] * (last in old), [file for file in old if file != last]):
            list(read_ahead(lambda file: (self.folder / file).remove_file(), batch))
        for name in {*map(_top, [*old, *new])}:
            (self.folder / name).remove_empty_folders()
        for batch in ([file for file in new if file != last], [last]):
            list(read_ahead(lambda file: (source / file).move_to(self.folder / file), batch))
        self._write_list(self._as_stored(new))

    def copy_to(self, target: Location, own: Mapping[str, str], last: str) -> None:
        """Into a new folder, with a list of their own."""
        copy = OwnFiles(target, self.maker, self._unlisted)
        for batch in ([file for file in own if file != last], [last]):
            list(read_ahead(lambda file: (self.folder / file).copy_to(target / file), batch))
        copy._write_list(copy._as_stored(own))

    def _as_stored(self, digests: Mapping[str, str]) -> Mapping[str, str]:
        """An object store may give a copy a new tag."""
        if self.folder.is_local:
            return digests
        found = self.folder.listing({*map(_top, digests)})
        return {file: found[file].tag or digest for file, digest in digests.items()}

    def _md5(self, stored: Stored) -> str:
        if stored not in self._digests:
            self._digests[stored] = Location(stored.url).md5()
        return self._digests[stored]

    def _read_list(self) -> tuple[str, dict[str, list[str]]]:
        if not self._list.exists():
            return "", {}
        try:
            content = json.loads(self._list.read())
            return str(content["written"]), dict(content["files"])
        except (ValueError, KeyError, TypeError, IsADirectoryError):
            raise InTheWayError(self.folder, [self._list.name], self.maker) from None

    def _write_list(self, *versions: Mapping[str, str]) -> None:
        files: dict[str, list[str]] = {}
        for digests in versions:
            for file, digest in digests.items():
                files.setdefault(file, []).append(digest)
        self._list.write(json.dumps({"written": now(), "files": files}).encode())

    def _refuse(self, files: Collection[str]) -> None:
        if files:
            raise InTheWayError(self.folder, files, self.maker)


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def _top(file: str) -> str:
    return file.partition("/")[0]


def require_folder(folder: Location) -> None:
    """Or room for one."""
    if folder.is_file() or (folder.is_link() and not folder.exists()):
        kind = "a file" if folder.exists() else "a link to nothing"
        raise InputError(f"{folder} is {kind}. Give a folder.")


def clear_work(folder: Location, pattern: str) -> None:
    """Remove the files of a work folder whose paths have one of our own forms."""
    if folder.is_link():
        return
    ours, found = re.compile(f"{pattern}|{DEBRIS}"), folder.listing()
    own = {file for file, stored in found.items() if ours.fullmatch(file) and not stored.is_link}
    list(read_ahead(lambda file: (folder / file).remove_file(), list(own)))
    folder.remove_empty_folders()
    if others := sorted(set(found) - own):
        log.warning("%s is kept, since Negawatt did not write %s.", folder, some_of(others))


def is_own_page(content: bytes) -> bool:
    """Sealed, or a page that starts and ends as those of releases without seals do."""
    if SEAL_START in content:
        return is_intact(content)
    return PAGE_MARK.encode() in content[:2000] and content.endswith(b"</html>")


def check_page(file: Location, overwrite: bool) -> None:
    """Before writing a page by itself."""
    if not (file.exists() or file.is_link()):
        return
    content = file.read() if file.is_file() and not file.is_link() else b""
    if not is_own_page(content):
        folder = Location(file.url.removesuffix(file.name)[:-1])
        raise InTheWayError(folder, [file.name], "command")
    if not overwrite:
        raise InputError(f"{file} exists. Give another --out, or add --overwrite.")
