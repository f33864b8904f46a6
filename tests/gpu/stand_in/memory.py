"""The stand-in card's memory. Mixing up its addresses with the host's ends in a crash or an error.

A card's address is the host's plus OFFSET, which no process can read at. Each allocation holds
NaNs at first, and ends at a page that cannot be touched.
"""

import ctypes
import mmap

OFFSET = 1 << 56
_ALIGNMENT = 256  # of cuMemAlloc
_libc = ctypes.CDLL(None)


class Memory:
    def __init__(self, total):
        self.total, self.used, self.peak, self._blocks = total, 0, 0, {}

    def allocate(self, size):
        """None if it does not fit."""
        if self.used + size > self.total:
            return None
        pages = -(-size // mmap.PAGESIZE)
        block = mmap.mmap(-1, (pages + 1) * mmap.PAGESIZE, flags=mmap.MAP_PRIVATE)
        end = ctypes.addressof(ctypes.c_char.from_buffer(block)) + pages * mmap.PAGESIZE
        assert not _libc.mprotect(ctypes.c_void_p(end), mmap.PAGESIZE, 0)
        start = end - -(-size // _ALIGNMENT) * _ALIGNMENT
        ctypes.memset(start, 0xFF, end - start)
        self._blocks[start + OFFSET] = block, size
        self.used += size
        self.peak = max(self.peak, self.used)
        return start + OFFSET

    def free(self, address):
        """Whether it was allocated."""
        block, size = self._blocks.pop(address, (None, 0))
        self.used -= size
        if size:
            block.close()
        return bool(size)

    def on_host(self, address, size):
        """None unless these bytes are the first of an allocation."""
        fits = address in self._blocks and size <= self._blocks[address][1]
        return address - OFFSET if fits else None
