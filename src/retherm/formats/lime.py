"""LIME, the container of ILDG and SciDAC files: typed records, each padded to eight bytes."""

import re
import struct
from typing import BinaryIO, NamedTuple

from retherm.base.errors import InputError
from retherm.formats.header import file_size, only_padding_from

MAGIC = b"\x45\x67\x89\xab"
BEGINS_MESSAGE, ENDS_MESSAGE = 0x8000, 0x4000
_LAYOUT = struct.Struct(">4sHHQ128s")
_MOST_RECORDS, _LONGEST_XML = 10_000, 2**20


class Record(NamedTuple):
    kind: str
    offset: int
    length: int


def read_records(file: BinaryIO) -> list[Record]:
    records: list[Record] = []
    position, size = 0, file_size(file)
    while not only_padding_from(file, position):
        file.seek(position)
        raw = file.read(_LAYOUT.size)
        if not MAGIC.startswith(raw[:4]):
            raise InputError(
                f"the file is corrupt: the {size - position} bytes from byte {position} on "
                "do not start with a LIME record"
            )
        if len(raw) < _LAYOUT.size:
            raise InputError("the file is truncated inside the header of a LIME record")
        if len(records) == _MOST_RECORDS:
            raise InputError(f"it is over the limit of {_MOST_RECORDS} LIME records")
        *_, length, kind = _LAYOUT.unpack(raw)
        record = Record(kind.partition(b"\0")[0].decode("latin-1"), position + _LAYOUT.size, length)
        if record.offset + length > size:
            raise InputError(
                f"the file is truncated or corrupt: its record {record.kind!r} is cut short"
            )
        records.append(record)
        position = record.offset + length + -length % 8
    return records


def read_text(file: BinaryIO, records: list[Record], kind: str) -> str:
    """The text of the first record of a kind, or "" if there is none."""
    for record in records:
        if record.kind == kind:
            file.seek(record.offset)
            return file.read(min(record.length, _LONGEST_XML)).decode("latin-1").strip(" \t\r\n\0")
    return ""


def read_tags(file: BinaryIO, records: list[Record], kind: str) -> dict[str, str]:
    """The innermost XML elements of a record. Writers' XML is often not well-formed."""
    text = read_text(file, records, kind)
    found = re.findall(r"<(?:\w{1,40}:)?(\w{1,40})(?:\s[^<>]*)?>([^<]*)</", text)
    return {tag: value.strip() for tag, value in found}


def write_record_header(file: BinaryIO, kind: str, length: int, flags: int = 0) -> None:
    file.write(_LAYOUT.pack(MAGIC, 1, flags, length, kind.encode()))


def write_text_record(file: BinaryIO, kind: str, text: str, flags: int = 0) -> None:
    data = text.encode() + b"\0"  # QIO reads a record as a C string
    write_record_header(file, kind, len(data), flags)
    file.write(data + bytes(-len(data) % 8))


def xml(root: str, attributes: str = "", **tags: object) -> str:
    body = "".join(f"<{tag}>{value}</{tag}>" for tag, value in tags.items())
    return f'<?xml version="1.0" encoding="UTF-8"?><{root}{attributes}>{body}</{root}>'
