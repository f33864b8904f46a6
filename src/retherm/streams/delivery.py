"""The jobs that deliver the ensemble: exports, checksums and the manifest."""

import contextlib
import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from retherm.analysis.quoting import aligned
from retherm.base.atomic import write_text
from retherm.base.errors import InputError
from retherm.base.spreadsheets import path_cell
from retherm.folder.checksums import Checksum
from retherm.folder.inputs import read_own
from retherm.folder.layout import Results
from retherm.folder.manifest import listed_checksums
from retherm.folder.shelves import REPLACED, shelve_unlisted
from retherm.streams.losses import manifest_rows
from retherm.streams.measurement import is_at
from retherm.streams.observables import FLOWED, IN_SECTOR, UNFLOWED
from retherm.streams.repair import repair
from retherm.streams.stream import Stream


def deliver(stream: Stream, format: str, measurements: Sequence[Path], sector: int | None) -> None:
    """Check and export one stream's saved fields, and write their rows of the manifest."""
    plaquettes: dict[int, float] = {}
    charges: dict[int, float] = {}
    integers: dict[int, float] = {}
    how = stream.measurement
    for path in measurements:
        tables = read_own(path, stream.physics)[0]
        if table := tables.get("history" if stream.keeps_history else UNFLOWED):
            plaquettes |= dict(zip(table["update"], table["plaquette"], strict=True))
        if flow := tables.get(FLOWED):
            at_t0 = is_at(flow["t"], how.t0)
            charges |= dict(zip(flow["update"][at_t0], flow[how.charge][at_t0], strict=True))
        if table := tables.get(IN_SECTOR):
            integers |= dict(zip(table["update"], table["q_3loop"], strict=True))

    listed: dict[str, str] = {}
    with contextlib.suppress(InputError):  # there is no manifest yet, or it is damaged
        listed = listed_checksums(stream.results.manifest)
    rows: list[dict[str, Any]] = []
    checksums = repair(stream, format, plaquettes, listed) if stream.saved_as else {}
    for update in stream.saved:
        checksum = checksums.get(update) or Checksum("", plaquettes[update], 0)
        rows.append(
            {
                "file": stream.field_path(update, format).name if checksums else "",
                "stream": stream.number,
                "update": update,
                "parent": stream.parent_name,
                "plaquette": f"{checksum.plaquette:.12f}",
                "q": f"{charges[update]:.6f}",
                "sha256": checksum.sha256,
                **({} if sector is None else {"sector": sector}),
                **({"charge": round(integers[update])} if integers else {}),
            }
        )
    part = stream.results.manifest_part(stream.number)
    part.parent.mkdir(parents=True, exist_ok=True)
    write_text(part, json.dumps({"format_version": 1, "rows": rows}))


def write_manifest(files: Results, streams: int) -> None:
    """List the ensemble's fields, and move any others out of their folder.

    Each row repeats the verdict, so that it stays with the fields.
    """
    from retherm.streams.verdict import manifest_columns, read_verdict  # `deliver` needs no pandas

    verdict: dict[str, Any] = manifest_columns(read_verdict(files))
    rows = [row | verdict for number in range(streams) for row in manifest_rows(files, number)]
    for row in rows:
        row["parent"] = row["parent"] and path_cell(row["parent"])  # it may be a user's file
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    files.manifest.parent.mkdir(exist_ok=True)
    shelve_unlisted(files.manifest.parent, [row["file"] for row in rows])
    write_text(files.manifest, text.getvalue())


def where_to_look(files: Results, fields: int) -> str:
    """The summary's list of where the results are. `fields` is the number of kept fields."""
    kept = f"{fields} fields, listed in" if fields else "no field is kept, but each has a row in"
    rows = [["ensemble", f"{files / 'ensemble'} ({kept} manifest.csv)"]]
    if next((files / REPLACED).glob("*"), None):
        rows.append(["replaced", f"{files / REPLACED} (fields that have left the ensemble)"])
    rows += [[name, str(files / name)] for name in ("figures", "tables")]
    return aligned([*rows, ["all checks", str(files.verdict_text)]])
