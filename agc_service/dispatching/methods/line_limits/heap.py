"""Gives freed memory back to the system, where the C library would keep it.

A relief's programs grow as more branches bind, so none fits the gap that the last one left.
"""

import ctypes
import platform


def release_free_pages() -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
