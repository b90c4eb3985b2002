"""How the errors of a place's controls, added up in a few groups, reach its batches."""

import zlib
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Ints
from negawatt.core.storage import Location

# Columns that the customer table gains. Each is -1 where there is none.
PLACE, GROUP = "_peer_place", "_peer_group"


@dataclass(frozen=True)
class Folder:
    """Files by name, as a dict holds them where nothing may be written."""

    location: Location

    def __getitem__(self, name: str) -> bytes:
        return (self.location / name).read()

    def __setitem__(self, name: str, content: bytes) -> None:
        (self.location / name).write(content)


@dataclass(frozen=True)
class PeerSums:
    """For each place and window, `(2, group, day, hour)`: peers' errors, and how many had one.

    They are whole numbers, so the order in which they are added cannot change a bit.
    """

    files: Folder | dict[str, bytes]
    days: int

    def write(self, place: int, start: int, end: int, sums: Ints, part: int | str = "all") -> None:
        self.files[f"{place}-{start}-{end}-{part}"] = zlib.compress(sums.astype("<i4").data, 1)

    def read(self, place: int, start: int, end: int, part: int | str = "all") -> Ints:
        content = zlib.decompress(self.files[f"{place}-{start}-{end}-{part}"])
        return np.frombuffer(content, "<i4").reshape(2, -1, self.days, end - start)


@dataclass(frozen=True)
class Peers:
    """Those of one batch."""

    sums: PeerSums
    place: int
    own_group: Ints  # (customer)
