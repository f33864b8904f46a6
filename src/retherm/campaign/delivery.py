"""The rules that deliver the ensemble: exports, checksums and the manifest.

The saved fields are not outputs of any rule, so Snakemake never deletes one.
"""

import csv
import hashlib
import io
import json
from typing import Any

from retherm.atomic import remove_partial_files, write_text
from retherm.campaign.campaign import Campaign
from retherm.campaign.layout import Stream
from retherm.formats.container import read_tables


def _ensure_field(campaign: Campaign, stream: Stream, update: int) -> None:
    """A field is missing if it was deleted, or asked for after the stream had passed it."""
    native = campaign.files.saved_field(stream, update)
    exported = campaign.files.saved_field(stream, update, campaign.config.ensemble.format)
    if exported.exists():
        return
    # Most jobs end above, and need not wait for Numba.
    from retherm.campaign.walker import Walker, saved_field
    from retherm.formats.files import load, save

    if not native.exists():
        Walker(campaign, stream).remake(saved_field(campaign, stream, update))
    if exported != native:
        remove_partial_files(exported.parent, exported.name)
        save(load(native), exported, campaign.config.ensemble.format)


def deliver_stream(campaign: Campaign, stream: Stream) -> None:
    config = campaign.config
    plaquettes: dict[int, float] = {}
    charges: dict[int, float] = {}
    for span in campaign.spans(stream):
        history = read_tables(campaign.files.history(stream, span))[0]["history"]
        plaquettes |= dict(zip(history["update"], history["plaquette"], strict=True))
        if flow := read_tables(campaign.files.measurements(stream, span))[0].get("flow"):
            at_t0 = abs(flow["t"] - config.nominal_t0) < 1e-9
            charge = flow[config.measure.charges[0]]
            charges |= dict(zip(flow["update"][at_t0], charge[at_t0], strict=True))

    rows: list[dict[str, Any]] = []
    for update in campaign.saved_updates(stream):
        _ensure_field(campaign, stream, update)
        path = campaign.files.saved_field(stream, update, config.ensemble.format)
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        rows.append(
            {
                "file": path.name,
                "stream": stream.number,
                "update": update,
                "parent": campaign.parent_name(stream),
                "plaquette": f"{plaquettes[update]:.12f}",
                "q": f"{charges[update]:.6f}",
                "sha256": checksum,
            }
        )
    part = {"format_version": 1, "rows": rows}
    write_text(campaign.files.manifest_part(stream.number), json.dumps(part))


def write_manifest(campaign: Campaign) -> None:
    parts = (campaign.files.manifest_part(stream.number) for stream in campaign.streams("r-II"))
    rows = [row for part in parts for row in json.loads(part.read_text())["rows"]]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(campaign.files.manifest, text.getvalue())
