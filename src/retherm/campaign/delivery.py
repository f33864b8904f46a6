"""The rules that deliver the ensemble: exports, checksums and the manifest.

The saved fields are not outputs of any rule, so Snakemake never deletes one.
"""

import csv
import hashlib
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from retherm.base.atomic import remove_partial_files, write_text
from retherm.campaign.campaign import Campaign
from retherm.campaign.layout import Layout, Stream
from retherm.campaign.run import Run
from retherm.formats.container import read_tables


class HasEnsemble(Protocol):
    @property
    def files(self) -> Layout: ...

    @property
    def config(self) -> Any: ...


def _ensure_field(run: Run, stream: Stream, update: int, format: str) -> None:
    """A field is missing if it was deleted, or asked for after the stream had passed it."""
    native = run.files.saved_field(stream, update)
    exported = run.files.saved_field(stream, update, format)
    if exported.exists():
        return
    # Most jobs end above, and need not wait for Numba.
    from retherm.campaign.walker import Walker, saved_field
    from retherm.formats.files import load, save

    if not native.exists():
        Walker(run, stream).remake(saved_field(run, stream, update))
    if exported != native:
        remove_partial_files(exported.parent, exported.name)
        save(load(native), exported, format)


def deliver_fields(
    run: Run, stream: Stream, format: str, measured: Iterable[Path], plaquettes_in: str
) -> None:
    """The `measured` files hold each saved field's flow, and its plaquette in the named table."""
    plaquettes: dict[int, float] = {}
    charges: dict[int, float] = {}
    for tables, _ in map(read_tables, measured):
        if table := tables.get(plaquettes_in):
            plaquettes |= dict(zip(table["update"], table["plaquette"], strict=True))
        if flow := tables.get("flow"):
            at_t0 = abs(flow["t"] - run.config.nominal_t0) < 1e-9
            charge = flow[run.config.measure.charges[0]]
            charges |= dict(zip(flow["update"][at_t0], charge[at_t0], strict=True))

    rows: list[dict[str, Any]] = []
    for update in run.saved_updates(stream):
        _ensure_field(run, stream, update, format)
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
            }
        )
    part = {"format_version": 1, "rows": rows}
    write_text(run.files.manifest_part(stream.number), json.dumps(part))


def deliver_stream(campaign: Campaign, stream: Stream) -> None:
    measured = campaign.segment_files(stream)
    deliver_fields(campaign, stream, campaign.config.ensemble.format, measured, "history")


def write_manifest(work: HasEnsemble) -> None:
    """Each row repeats the verdict, so that it stays with the fields."""
    from retherm.campaign.verdicts import manifest_columns, read_verdict

    verdict = manifest_columns(read_verdict(work))
    parts = (work.files.manifest_part(number) for number in range(work.config.streams))
    rows = [row | verdict for part in parts for row in json.loads(part.read_text())["rows"]]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(work.files.manifest, text.getvalue())
