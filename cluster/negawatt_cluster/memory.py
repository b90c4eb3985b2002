"""Letting a worker reuse its memory from block to block."""

import ctypes
import functools
import platform

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # From glibc's malloc.h.
_MB = 1 << 20


@functools.cache
def keep_freed_memory() -> None:
    """By default glibc returns each large array to the system, which must then clear it again.

    Dask's nanny makes it do so for small ones too. Other C libraries are left alone.
    """
    if platform.libc_ver()[0] != "glibc":
        return
    set_option = ctypes.CDLL(None).mallopt
    if not set_option(_M_MMAP_THRESHOLD, 60 * _MB):
        set_option(_M_MMAP_THRESHOLD, 32 * _MB)  # The most that older versions allow.
    set_option(_M_TOP_PAD, 64 * _MB)
    set_option(_M_TRIM_THRESHOLD, 256 * _MB)
