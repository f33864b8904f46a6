"""Reading text files as editors, Windows and spreadsheets save them."""

import codecs
import io
import unicodedata
from collections.abc import Generator, Iterator
from pathlib import Path

from retherm.base.errors import InputError

UNDECODABLE = "\ufffd"
_LARGEST_FILE, _LONGEST_LINE, _PIECE = 2**30, 2**20, 2**13
_PLAIN = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x2212: "-"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of ASCII is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    return "utf-8"


def _pieces(path: Path) -> Iterator[str]:
    """Decoded, with plain newlines. The file is read once, so it may be a pipe."""
    with path.open("rb") as file:
        data, size = file.read(4096), 0
        encoding = _encoding(data)
        if "\0" in data.decode(encoding, "replace"):
            raise InputError("it is not a text file: it holds NUL bytes")
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding)("replace"), translate=True
        )
        stated_size = path.stat().st_size
        while data:
            size += len(data)
            if max(size, stated_size) > _LARGEST_FILE:
                raise InputError("it is over the limit of 1 GiB for a text file")
            yield decoder.decode(data)
            data = file.read(_PIECE)
        yield decoder.decode(b"", final=True)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(_PLAIN)


def read_text(path: Path) -> str:
    """With plain newlines, spaces and minus signs.

    Bytes of a legacy code page become UNDECODABLE. They do no harm in a comment, and the caller
    refuses them in a value.
    """
    return _plain("".join(_pieces(path)))


def read_lines(path: Path) -> Generator[str, None, None]:
    """The lines of `read_text`, with only a few of them in memory at a time."""
    unfinished, count = "", 0
    for piece in _pieces(path):
        finished, newline, unfinished = (unfinished + piece).rpartition("\n")
        lines = _plain(finished).split("\n") if newline else []
        if "\0" in finished:
            number = count + 1 + finished.count("\n", 0, finished.index("\0"))
            raise InputError(f"line {number}: it holds NUL bytes, as a crash can leave behind")
        count += len(lines)
        yield from lines
        if len(unfinished) > _LONGEST_LINE:
            raise InputError(f"line {count + 1}: it is over the limit of 2^20 characters")
    if "\0" in unfinished:
        raise InputError(f"line {count + 1}: it holds NUL bytes, as a crash can leave behind")
    if unfinished:
        yield _plain(unfinished)
