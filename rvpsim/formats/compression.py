"""gzip and bzip2, undone by a thread of their own while the reader works on what came before."""

import bz2
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import BufferedReader
from typing import Any

# The standard library's file objects take the interpreter's lock every few kilobytes, which stalls a thread.
_IN_BYTES, _OUT_BYTES, _CHUNKS_AHEAD = 1 << 20, 1 << 21, 3
_MAGIC: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(zlib.MAX_WBITS | 16),
    b"BZh": bz2.BZ2Decompressor,
}


@contextmanager
def decompressed(file: BufferedReader, start: bytes) -> Iterator[Callable[[int], bytes]]:
    """A function that gives the file's next bytes. It raises EOFError where compressed data are cut off."""
    magic = next((magic for magic in _MAGIC if start.startswith(magic)), None)
    if magic is None:
        yield file.read if file.seekable() else file.read1
        return
    chunks, pool = _chunks(file, magic), ThreadPoolExecutor(1, "decompress")
    coming = deque(pool.submit(next, chunks, b"") for _ in range(_CHUNKS_AHEAD))

    def read(size: int) -> bytes:
        coming.append(pool.submit(next, chunks, b""))
        return coming.popleft().result()

    try:
        yield read
    finally:
        pool.shutdown(cancel_futures=True)


def _chunks(file: BufferedReader, magic: bytes) -> Iterator[bytes]:
    """A file may be several compressed streams end to end, with zeros between them."""
    data = b""
    while data := data or file.read(_IN_BYTES):
        if not (data := data.lstrip(b"\0")):
            continue
        if magic == b"BZh" and not magic.startswith(data[:3]):  # bzip2 itself ignores what trails.
            return
        engine = _MAGIC[magic]()
        while not engine.eof:
            if chunk := engine.decompress(data, _OUT_BYTES):
                yield chunk
            data = getattr(engine, "unconsumed_tail", b"")
            if not (chunk or data or engine.eof) and not (data := file.read(_IN_BYTES)):
                raise EOFError
        data = engine.unused_data
