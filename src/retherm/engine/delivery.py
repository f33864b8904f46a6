"""The jobs that deliver the ensemble: exports, checksums and the manifest.

The saved fields are not outputs of any rule, so Snakemake never deletes one.
"""

import contextlib
import csv
import io
import json
from typing import Any

from retherm.analysis.quoting import aligned
from retherm.base.atomic import write_text
from retherm.base.errors import InputError
from retherm.base.spreadsheets import path_cell
from retherm.engine.inputs import read_own
from retherm.engine.layout import Stream
from retherm.engine.manifest import listed_checksums
from retherm.engine.repair import repair
from retherm.engine.shelves import REPLACED, shelve_unlisted
from retherm.engine.work import EnsembleWork


def deliver(work: EnsembleWork, number: int) -> None:
    """Checks and exports one stream's saved fields, and writes their rows of the manifest."""
    run, stream, format = work.target, Stream("r-II", number), work.config.ensemble.format
    plaquettes: dict[int, float] = {}
    charges: dict[int, float] = {}
    integers: dict[int, float] = {}
    sector = {"sector": work.sector(number)} if work.assigns_sectors else {}
    for path in work.delivered_measurements(number):
        tables = read_own(path, run.physics())[0]
        if table := tables.get(work.plaquette_table):
            plaquettes |= dict(zip(table["update"], table["plaquette"], strict=True))
        if flow := tables.get("flow"):
            at_t0 = abs(flow["t"] - run.config.nominal_t0) < 1e-9
            charge = flow[run.config.measure.charges[0]]
            charges |= dict(zip(flow["update"][at_t0], charge[at_t0], strict=True))
        if table := tables.get("charge"):
            integers |= dict(zip(table["update"], table["q_3loop"], strict=True))

    listed: dict[str, str] = {}
    with contextlib.suppress(InputError):  # there is no manifest yet, or it is damaged
        listed = listed_checksums(work.files.manifest)
    rows: list[dict[str, Any]] = []
    for update, checksum in repair(run, stream, format, plaquettes, listed).items():
        rows.append(
            {
                "file": run.files.saved_field(stream, update, format).name,
                "stream": stream.number,
                "update": update,
                "parent": run.parent_name(stream),
                "plaquette": f"{checksum.plaquette:.12f}",
                "q": f"{charges[update]:.6f}",
                "sha256": checksum.sha256,
                **sector,
                **({"charge": round(integers[update])} if run.measures_slabs else {}),
            }
        )
    part = {"format_version": 1, "rows": rows}
    write_text(run.files.manifest_part(stream.number), json.dumps(part))


def write_manifest(work: EnsembleWork) -> None:
    """List the ensemble's fields, and move any others out of their folder.

    Each row repeats the verdict, so that it stays with the fields.
    """
    from retherm.engine.verdict_report import manifest_columns, read_verdict

    verdict = manifest_columns(read_verdict(work))
    parts = (work.files.manifest_part(number) for number in range(work.config.streams))
    rows = [row | verdict for part in parts for row in json.loads(part.read_text())["rows"]]
    for row in rows:
        row["parent"] = row["parent"] and path_cell(row["parent"])  # it may be a user's file
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    shelve_unlisted(work.files.manifest.parent, [row["file"] for row in rows])
    write_text(work.files.manifest, text.getvalue())


def where_to_look(work: EnsembleWork) -> str:
    files, fields = work.files, work.field_count()
    rows = [["ensemble", f"{files / 'ensemble'} ({fields} fields, listed in manifest.csv)"]]
    if next((files / REPLACED).glob("*"), None):
        rows.append(["replaced", f"{files / REPLACED} (fields that have left the ensemble)"])
    return aligned([*rows, *([name, str(files / name)] for name in ("figures", "tables"))])
