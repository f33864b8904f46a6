"""The jobs that deliver the ensemble: exports, checksums and the manifest.

The saved fields are not outputs of any rule, so Snakemake never deletes one.
"""

import csv
import hashlib
import io
import json
from pathlib import Path
from typing import Any

from retherm.analysis.quoting import aligned
from retherm.base.atomic import remove_partial_files, write_text
from retherm.base.spreadsheets import path_cell
from retherm.engine.inputs import read_own
from retherm.engine.interruption import safe_point
from retherm.engine.layout import Stream
from retherm.engine.run import Run
from retherm.engine.work import EnsembleWork
from retherm.formats.container import FIELD


def _ensure_field(run: Run, stream: Stream, update: int, format: str) -> None:
    """A field is missing if it was deleted, or asked for after the stream had passed it."""
    native = run.files.saved_field(stream, update)
    exported = run.files.saved_field(stream, update, format)
    if native.exists():
        read_own(native, run.physics(), FIELD)
    if exported.exists():
        return
    # Most jobs end above, and need not wait for Numba.
    from retherm.formats.files import export, load

    if not native.exists():
        run.remake(stream, update)
    if exported != native:
        remove_partial_files(exported.parent, exported.name)
        # Not the run's name: equal runs give equal bytes, wherever they are kept.
        label = f"beta{run.action.beta:g}-seed{run.config.seed}-s{stream.number:03d}"
        export(load(native), exported, format, update=update, label=label)
    safe_point()


def _plaquette_of(path: Path) -> float:
    """Users check their readers by it, so that of a state in single precision will not do."""
    from retherm.formats.files import load
    from retherm.lattice.plaquette import plaquette

    return plaquette(load(path))


def deliver(work: EnsembleWork, number: int) -> None:
    """Exports one stream's saved fields, and writes their rows of the manifest."""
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

    rows: list[dict[str, Any]] = []
    for update in run.saved_updates(stream):
        _ensure_field(run, stream, update, format)
        if run.is_single(stream) and work.plaquette_table == "history":
            plaquettes[update] = _plaquette_of(run.files.saved_field(stream, update))
        path = run.files.saved_field(stream, update, format)
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        rows.append(
            {
                "file": path.name,
                "stream": stream.number,
                "update": update,
                "parent": run.parent_name(stream),
                "plaquette": f"{plaquettes[update]:.12f}",
                "q": f"{charges[update]:.6f}",
                "sha256": checksum,
                **sector,
                **({"charge": round(integers[update])} if run.measures_slabs else {}),
            }
        )
    part = {"format_version": 1, "rows": rows}
    write_text(run.files.manifest_part(stream.number), json.dumps(part))


def write_manifest(work: EnsembleWork) -> None:
    """Each row repeats the verdict, so that it stays with the fields."""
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
    write_text(work.files.manifest, text.getvalue())


def where_to_look(work: EnsembleWork) -> str:
    files, fields = work.files, work.config.streams * work.config.ensemble.size
    return aligned(
        [
            ["ensemble", f"{files / 'ensemble'} ({fields} fields, listed in manifest.csv)"],
            ["figures", str(files / "figures")],
            ["tables", str(files / "tables")],
        ]
    )
