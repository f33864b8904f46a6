"""Reading text files as editors, Windows and spreadsheets save them."""

import codecs
import unicodedata
from pathlib import Path

from retherm.base.errors import InputError

UNDECODABLE = "\ufffd"
_LARGEST_FILE = 2**30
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


def read_text(path: Path) -> str:
    """With plain newlines, spaces and minus signs.

    Bytes of a legacy code page become UNDECODABLE. They do no harm in a comment, and the caller
    refuses them in a value.
    """
    with path.open("rb") as file:
        data = file.read(4096)
        encoding = _encoding(data)
        if "\0" in data.decode(encoding, "replace"):
            raise InputError("it is not a text file")
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError("it is over the limit of 1 GiB for a text file")
        text = (data + file.read()).decode(encoding, "replace")
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
    return text.translate({0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x2212: "-"})
