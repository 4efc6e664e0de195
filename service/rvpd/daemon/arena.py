"""The memory that the daemon shares with its workers. Samples are received into it, and never copied again.

It is a file with no name, so it does not count against /dev/shm and cannot outlive its processes.
"""

import ctypes
import mmap
import os
import tempfile

BLOCK = 64 * 1024

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def keep_freed_memory(most_mb: int = 32) -> None:
    """Stop glibc from handing freed memory back to the kernel, only to fault it in for the next radial.

    That takes a quarter of the time of a process that allocates each radial's samples.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for setting, megabytes in ((_M_MMAP_THRESHOLD, 16), (_M_TRIM_THRESHOLD, most_mb), (_M_TOP_PAD, 16)):
            mallopt(setting, megabytes << 20)


def nameless_file() -> int:
    """The descriptor of an empty file, in memory where the system allows."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("rvpsim")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def attach(descriptor: int) -> memoryview:
    """Map a whole file, and fault it in now so that no radial pays for that."""
    return memoryview(mmap.mmap(descriptor, 0, flags=mmap.MAP_SHARED | getattr(mmap, "MAP_POPULATE", 0)))


class Arena:
    """Hands out runs of blocks, lowest first, so that a lightly loaded daemon stays in the cache."""

    def __init__(self, size: int) -> None:
        self.descriptor = nameless_file()
        try:
            # Reserved now: memory that runs out later would be a SIGBUS.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self.descriptor, 0, size)
            else:
                os.ftruncate(self.descriptor, size)
            self.memory = attach(self.descriptor)
        except OSError as error:
            raise OSError(f"cannot reserve buffer_mb ({size >> 20} MB): {error.strerror}") from None
        self._used = bytearray(size // BLOCK)

    def allocate(self, size: int) -> int | None:
        """The offset of `size` free bytes, or None if there is no such run."""
        blocks = -(-size // BLOCK)
        first = self._used.find(bytes(blocks))
        if first < 0:
            return None
        self._used[first : first + blocks] = b"\1" * blocks
        return first * BLOCK

    def free(self, offset: int, size: int) -> None:
        first, blocks = offset // BLOCK, -(-size // BLOCK)
        self._used[first : first + blocks] = bytes(blocks)
