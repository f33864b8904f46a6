"""Reads the checksums in the manifest of an ensemble."""

import csv
from pathlib import Path

from retherm.base.errors import InputError, naming_file


def listed_checksums(manifest: Path) -> dict[str, str]:
    """The SHA-256 checksum of each file that the manifest lists, by the file's name.

    It is empty for an ensemble that keeps no fields.
    """
    with naming_file(manifest), manifest.open(encoding="utf-8-sig", errors="replace") as file:
        try:
            listed = {row["file"]: row["sha256"] for row in csv.DictReader(file)}
        except (KeyError, csv.Error):
            listed = {}
        if listed == {"": ""}:
            return {}
        if not (listed and all(listed) and all(listed.values())):
            raise InputError("it is damaged: each row needs a file and a sha256")
    return listed
