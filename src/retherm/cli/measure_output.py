"""The results of `retherm measure` as text, as JSON and as a CSV table."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from retherm.analysis.ensemble_scales import LEAST_FIELDS, NOT_REACHED, ROUGH, Scale
from retherm.analysis.field_streams import Origin
from retherm.analysis.quoting import aligned, quoted
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC, group_name
from retherm.base.shapes import shape_name
from retherm.base.spreadsheets import path_cell
from retherm.cli.measure_files import Results

_LABELS = {"t0": "t0/a²", "w0": "w0/a"}


def _copies(files: list[Path], results: Results) -> list[Path | None]:
    """For each argument, the file that counts in its place, or None if it counts itself."""
    first_place = {path: k for k, path in reversed(list(enumerate(files)))}
    return [
        results.ensemble.copy_of.get(path, None if first_place[path] == k else path)
        for k, path in enumerate(files)
    ]


def _some_of(paths: list[Path]) -> str:
    if len(paths) <= 3:
        return ", ".join(map(str, paths))
    return f"{paths[0]}, {paths[1]} and {len(paths) - 2} more"


def _group_text(group: list[Origin], results: Results) -> str:
    plaquette = sum(results.unflowed[origin.path].plaquette for origin in group) / len(group)
    betas = {origin.beta for origin in group}
    beta = f"β = {group[0].beta:g}, " if len(betas) == 1 and None not in betas else ""
    return f"{_some_of([origin.path for origin in group])} ({beta}plaquette {plaquette:.5f})"


def _notes_on_fields(files: list[Path], results: Results) -> list[str]:
    ensemble, notes = results.ensemble, []
    copies = [(path, of) for path, of in zip(files, _copies(files, results), strict=True) if of]
    if copies:
        others = f" Other copies: {_some_of([path for path, _ in copies[1:]])}."
        notes.append(
            f"{copies[0][0]} holds the same field as {copies[0][1]}, which is counted once."
            + (others if len(copies) > 1 else "")
        )
    if ensemble.anisotropic:
        (path, found), *more = ensemble.anisotropic.items()
        notes.append(
            f"{path} is not isotropic, so there is no t0 or w0: its plaquette is {found.along:.3f} "
            f"in the planes with the {found.axis} axis, and {found.across:.3f} in the others."
            + (f" Also not isotropic: {_some_of([path for path, _ in more])}." if more else "")
        )
    if len(ensemble.groups) > 1:
        notes.append(
            f"There is no joint t0 or w0, as the fields fall into {len(ensemble.groups)} groups, "
            "like those of different couplings or of a warm-up. Measure each group alone: "
            + "; ".join(_group_text(group, results) for group in ensemble.groups)
        )
    return notes


def _notes_on_scales(results: Results) -> list[str]:
    streams, notes = results.ensemble.streams, []
    scales = [scale for scale in results.scales.values() if math.isfinite(scale.value)]
    fields = sum(map(len, streams))
    if any(math.isfinite(scale.error) for scale in scales):
        if len(streams) == fields:
            order = "one from each stream, which are independent"
        elif len(streams) > 1:
            order = f"in {len(streams)} streams, and allow for their autocorrelation"
        elif fields < LEAST_FIELDS:
            order = "taken as independent, since so few cannot show their autocorrelation"
        else:
            ends = f"from {streams[0][0].path} to {streams[0][-1].path}"
            order = f"taken as one stream {ends}, and allow for their autocorrelation"
        notes.append(f"The errors are those of {fields} fields, {order}.")
    if any(scale.status == ROUGH for scale in scales):
        notes.append(
            "A rough error may be too small, as the fields are too few to establish it: "
            "that takes 50 τ_int of fields, or 8 streams."
        )
    if any(scale.status == NOT_REACHED for scale in scales):
        notes.append(
            "An error is unknown because, with one field left out, the scale lies beyond the last "
            "flow time: give later --times."
        )
    if scales and next(iter(results.unflowed.values())).boundary == OPEN:
        notes.append(
            "The boundaries are open, so the scales come from the middle quarter of the slices."
        )
    return notes


def _scale_text(scale: Scale) -> str:
    if math.isnan(scale.value):
        return "not within these flow times" if scale.status == NOT_REACHED else "not given"
    text = quoted(scale.value, scale.error) if scale.error > 0 else f"{scale.value:.4f}"
    if scale.status == NOT_REACHED:
        return f"{text}, with an unknown error"
    return f"{text}, rough" if scale.status == ROUGH else text


def _file_text(path: Path, results: Results) -> str:
    file, table = results.unflowed[path], results.flowed[path].table
    values = [] if results.nc == USUAL_NC else [group_name(results.nc)]
    values += [f"plaquette = {file.plaquette:.12f}"]
    values += [f"W({sides}) = {value:.9f}" for sides, value in file.wilson_loops.items()]
    if (loop := file.polyakov_loop) is not None:
        sign = "-" if loop.imag < 0 else "+"
        values.append(f"Polyakov loop = {loop.real:.6f} {sign} {abs(loop.imag):.6f}i")
    names = list(table[0])[1:]
    rows = [["t", *(f" {name}" for name in names)]]
    rows += [[f"{row['t']:g}", *(f"{row[name]: .8f}" for name in names)] for row in table]
    return f"{path}: {shape_name(results.shape)}, {', '.join(values)}\n{aligned(rows)}"


def as_text(files: list[Path], results: Results) -> str:
    """A table for each file, then the scales, and a line for each thing to know about them."""
    lines = [_file_text(path, results) for path in files]
    lines += [f"{_LABELS[name]}: {_scale_text(scale)}" for name, scale in results.scales.items()]
    return "\n".join([*lines, *_notes_on_fields(files, results), *_notes_on_scales(results)])


def _polyakov_parts(loop: complex | None) -> dict[str, float]:
    if loop is None:
        return {"polyakov_re": math.nan, "polyakov_im": math.nan}
    return {"polyakov_re": loop.real, "polyakov_im": loop.imag}


def as_record(files: list[Path], results: Results) -> dict[str, Any]:
    """The results as plain lists and dictionaries, for JSON."""
    record: dict[str, Any] = {
        "files": [
            {
                "file": str(path),
                "shape": results.shape,
                "nc": results.nc,
                "plaquette": results.unflowed[path].plaquette,
                "wilson_loops": results.unflowed[path].wilson_loops,
                **_polyakov_parts(results.unflowed[path].polyakov_loop),
                "copy_of": original and str(original),
                "flow": results.flowed[path].table,
            }
            for path, original in zip(files, _copies(files, results), strict=True)
        ]
    }
    for name, scale in results.scales.items():
        record[name], record[f"{name}_error"] = scale.value, scale.error
        record[f"{name}_status"], record[f"{name}_tau_int"] = scale.status, scale.tau_int
    for name, lists in {
        "streams": results.ensemble.streams,
        "groups": results.ensemble.groups,
    }.items():
        record[name] = [[str(origin.path) for origin in each] for each in lists]
    return record | {"notes": _notes_on_fields(files, results) + _notes_on_scales(results)}


def as_csv(files: list[Path], results: Results) -> str:
    """A row for each file and flow time."""
    rows = [
        {
            "file": path_cell(path),
            **{f"loop_{k}": value for k, value in results.unflowed[path].wilson_loops.items()},
            **row,
            **_polyakov_parts(results.unflowed[path].polyakov_loop),
            "copy_of": original and path_cell(original),
        }
        for path, original in zip(files, _copies(files, results), strict=True)
        for row in results.flowed[path].table
    ]
    return pd.DataFrame(rows).to_csv(index=False, lineterminator="\n")
