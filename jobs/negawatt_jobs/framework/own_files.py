"""Telling Negawatt's files from the user's, which no command replaces or deletes.

A folder of results has a hidden list of its files' digests. A page by itself has a seal.
"""

import contextlib
import datetime as dt
import json
import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping

from negawatt.core.errors import AccessError, InputError, some_of
from negawatt.core.seals import SEAL_START, is_intact
from negawatt.core.storage import Location, Stored, read_ahead, tidying
from negawatt.reports.page import PAGE_MARK

log = logging.getLogger("negawatt")

# The files in a folder that a release without lists wrote, given when any list was written.
Unlisted = Callable[[Location, str], Collection[str]]
# What a killed write, or a killed check of a cluster, leaves.
DEBRIS = r".*\.([0-9a-f]{32}\.(tmp|partial)|probe-[0-9a-f]{32}/(client|[0-9a-f]{32}))"


def set_aside(folder: Location, maker: str) -> Location:
    """Where the old files stand whole, from before the first is removed until the new ones do."""
    return folder / f".replaced-{maker}"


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
        self._unlisted, self._aside = unlisted, set_aside(folder, maker)
        self._digests: dict[Stored, str] = {}

    def check(self, names: Collection[str], last: str) -> bool:
        """Whether a whole set is here. Nothing else may stand in the way of these names."""
        return last in self._checked(names)[0] or (self._aside / last).is_file()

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
        """Move `files` and then `last` here, in place of our own. `last` marks a whole set.

        A failure brings the old set back. After a kill, it stands whole in `set_aside`.
        """
        staged, files = source.listing(), {*files, last}
        if lost := set(files) - set(staged):
            raise FileNotFoundError(f"{source / min(lost)} was lost. Run this command again.")
        new = self.digests({file: staged[file] for file in files})
        old, others = self._checked({*map(_top, new)})
        self._refuse([file for file in others if file in new or _top(file) in new])
        listed = self._read_list()[1]
        is_aside = last not in old and (self._aside / last).is_file()
        if not is_aside:
            self._clear_aside(listed, last)
        # All of them, so that the next try knows what a killed one left.
        self._write_list(old, new, earlier=listed if is_aside else {})
        try:
            if last in old:
                _each(old, last, lambda file: (self.folder / file).copy_to(self._aside / file))
            self._remove(old, last)
            for name in {*map(_top, new)}:
                (self.folder / name).remove_empty_folders()
            before_moving()
            _each(new, last, lambda file: (source / file).move_to(self.folder / file))
        except BaseException:
            with contextlib.suppress(Exception):  # The first error is the one to tell of.
                self._restore(last)
            raise
        with tidying(self.folder):
            self._clear_aside([*listed, *old], last)
            self._write_list(self._as_stored(new))

    def _remove(self, files: Collection[str], last: str) -> None:
        def remove(file: str) -> None:
            try:
                (self.folder / file).remove_file()
            except PermissionError as error:
                if isinstance(error, AccessError):
                    raise
                raise PermissionError(
                    f"{self.folder / file} cannot be replaced, so the earlier {self.maker} stays. "
                    "Close the program that has it open, such as Excel, or check its permissions. "
                    "Then run this command again."
                ) from error

        _each(files, last, remove, is_last_first=True)
        for name in {*map(_top, files)}:
            (self.folder / name).remove_empty_folders()

    def _restore(self, last: str) -> None:
        listed = self._read_list()[1]
        aside = {file: one for file, one in self._aside.listing().items() if file in listed}
        if last in aside:
            old = self.digests(aside)
            here, others = self.survey()
            same = {file for file in old if here.get(file) == old[file]}
            if same != {*here, *old}:
                missing = {*old} - (same - {last}) - {*others}
                self._remove({*here} - (same - {last}), last)
                _each(missing, last, lambda file: (self._aside / file).copy_to(self.folder / file))
            self._clear_aside(listed, last)
            self._write_list(self._as_stored(old))
        else:
            self._clear_aside(listed, last)

    def _clear_aside(self, files: Collection[str], last: str) -> None:
        if self._aside.exists():
            (self._aside / last).remove_file()
            clear_work(self._aside, "|".join(map(re.escape, files)))

    def copy_to(self, target: Location, own: Mapping[str, str], last: str) -> None:
        """Into a new folder, with a list of their own."""
        copy = OwnFiles(target, self.maker, self._unlisted)
        _each(own, last, lambda file: (self.folder / file).copy_to(target / file))
        copy._write_list(copy._as_stored(own))

    def _as_stored(self, digests: Mapping[str, str]) -> Mapping[str, str]:
        """An object store may give a copy a new tag."""
        if self.folder.is_local:
            return digests
        found = self.folder.listing({*map(_top, digests)})
        return {file: found[file].tag or digest for file, digest in digests.items()}

    def digests(self, files: Mapping[str, Stored]) -> dict[str, str]:
        """A file that has not changed is read only once."""
        found = read_ahead(lambda one: one.tag or self._md5(one), list(files.values()))
        return dict(zip(files, found, strict=True))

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

    def _write_list(
        self, *versions: Mapping[str, str], earlier: Mapping[str, list[str]] | None = None
    ) -> None:
        files = {file: [*digests] for file, digests in (earlier or {}).items()}
        for digests in versions:
            for file, digest in digests.items():
                files.setdefault(file, []).append(digest)
        self._list.write(json.dumps({"written": now(), "files": files}).encode())

    def _refuse(self, files: Collection[str]) -> None:
        if files:
            raise InTheWayError(self.folder, files, self.maker)


def _each(
    files: Collection[str], last: str, act: Callable[[str], None], is_last_first: bool = False
) -> None:
    """`last` by itself, so that it is there only while all the others are."""
    batches = [file for file in files if file != last], [last] * (last in files)
    for batch in reversed(batches) if is_last_first else batches:
        list(read_ahead(act, batch))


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
