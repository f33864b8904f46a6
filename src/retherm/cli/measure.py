"""`retherm measure`: loops, the flow, its scales and charges, on one gauge file or many."""

import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from retherm.analysis.quoting import aligned, quoted
from retherm.base.atomic import write_text
from retherm.base.boundaries import OPEN
from retherm.base.charges import CHARGES
from retherm.base.errors import InputError, naming_file, one_of
from retherm.base.machine import require_fields
from retherm.base.progress import Report, progress
from retherm.base.shapes import Shape, parse_shape, shape_name
from retherm.base.spreadsheets import path_cell
from retherm.cli.common import AsJson, Force, ShapeText, Threads, print_json, require_writable

if TYPE_CHECKING:
    from retherm.lattice.field import GaugeField

Result = dict[str, Any]
_MIDDLE = "middle_energy"
_FAR_ENOUGH = 0.45  # a t²E by which an ensemble's t0 and w0 are well behind


def _items(option: str) -> list[str]:
    return re.findall(r"[^,\s]+", option.lower())


def _sides(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{0,2})[x×]([1-9][0-9]{0,2})", text)
    if match is None:
        raise InputError(f"--loops takes sizes such as 1x2,2x2, not {text!r}")
    return int(match[1]), int(match[2])


def _times(option: str) -> list[float]:
    try:
        return sorted({float(item) for item in _items(option)})
    except ValueError:
        raise InputError(f"--times takes numbers such as 0,0.5,1, not {option!r}") from None


def _automatic_times(shape: Shape) -> list[float]:
    """Tenths, and later about 10% apart, until the flow radius √(8t) spans the lattice."""
    tenths = [0]
    while tenths[-1] < 10 * min(shape) ** 2 / 8:
        tenths.append(tenths[-1] + max(1, tenths[-1] // 10))
    return [each / 10 for each in tenths]


def _common_shape(files: list[Path], given: Shape | None, fields: float) -> Shape:
    """Every header is read before any work is done."""
    from retherm.formats.detection import shape_of

    shapes = [shape_of(path, given) for path in files]
    for path, shape in zip(files, shapes, strict=True):
        if shape != shapes[0]:
            raise InputError(
                f"{path}: its lattice is {shape_name(shape)}, but that of {files[0]} is "
                f"{shape_name(shapes[0])}: measure one ensemble at a time"
            )
    with naming_file(files[0]):
        require_fields(fields, shapes[0], "flowing")
    return shapes[0]


def _flow_row(flowed: "GaugeField", charges: list[str]) -> Result:
    from retherm.analysis.plateau import middle_quarter
    from retherm.observables.topology import clover_observables, site_observables

    row = clover_observables(flowed, charges)
    if flowed.boundary == OPEN:
        energy = site_observables(flowed, [])["energy"]
        row[_MIDDLE] = float(energy[..., middle_quarter(flowed.shape[3])].mean())
    return row


def _bulk_energy(row: Result) -> float:
    return float(row[_MIDDLE if _MIDDLE in row else "energy"])


def _scales(results: list[Result]) -> Result:
    """Errors treat the files as independent."""
    import numpy as np

    from retherm.analysis import flow_scales
    from retherm.analysis.resampling import jackknife

    times = np.array([row["t"] for row in results[0]["flow"]])
    energy = np.array([list(map(_bulk_energy, result["flow"])) for result in results])
    scales = {}
    for name, scale in {"t0": flow_scales.t0, "w0": flow_scales.w0}.items():
        estimate = jackknife(functools.partial(scale, times), energy, blocks=100)
        scales[name], scales[f"{name}_error"] = estimate
    return scales


def _rows(results: list[Result]) -> list[dict[str, Any]]:
    return [
        {
            "file": path_cell(result["file"]),
            **{f"loop_{k}": v for k, v in result["wilson_loops"].items()},
            **row,
        }
        for result in results
        for row in result["flow"]
    ]


def _print(results: list[Result], scales: Result) -> None:
    for result in results:
        loops = "".join(f", W({k}) = {v:.9f}" for k, v in result["wilson_loops"].items())
        name, lattice = result["file"], shape_name(result["shape"])
        print(f"{name}: {lattice}, plaquette = {result['plaquette']:.12f}{loops}")
        rows = [
            [f"{row['t']:g}", *(f"{v: .8f}" for v in list(row.values())[1:])]
            for row in result["flow"]
        ]
        print(aligned([[name if name == "t" else f" {name}" for name in result["flow"][0]], *rows]))
    for name, label in {"t0": "t0/a²", "w0": "w0/a"}.items():
        known = math.isfinite(scales[name])
        value = (
            quoted(scales[name], scales[f"{name}_error"])
            if known
            else "not within these flow times"
        )
        print(f"{label}: {value}")
    if _MIDDLE in results[0]["flow"][0]:
        print("The boundaries are open, so the scales come from the middle quarter of the slices.")


def measure(
    files: Annotated[list[Path], typer.Argument(help="Gauge files of one lattice, in any format.")],
    loops: Annotated[str, typer.Option(help="Wilson loops.")] = "1x2,2x2",
    times: Annotated[
        str | None, typer.Option(help="Flow times, as in 0,0.5,1. The default goes past t0.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(help="A fixed flow step. The default adapts.")
    ] = None,
    charges: Annotated[str, typer.Option(help=f"Any of {','.join(CHARGES)}.")] = "q_clover,q_3loop",
    precision: Annotated[str, typer.Option(help="Of the flow: double or single.")] = "double",
    output: Annotated[Path | None, typer.Option(help="Also write a CSV table.")] = None,
    force: Force = False,
    shape: ShapeText = None,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Measure loops, the Wilson flow, t0, w0 and topological charges."""
    sides = [_sides(item) for item in _items(loops)]
    names = [one_of("--charges", name, CHARGES) for name in _items(charges)]
    if output:
        require_writable(output, force)
    fields = 2.2 if precision.lower() == "single" else 3.3
    lattice = _common_shape(files, parse_shape(shape) if shape else None, fields)
    flow_times = _times(times) if times else _automatic_times(lattice)

    import pandas as pd

    import retherm as rt
    from retherm.observables.flow import DEFAULT_TOLERANCE, flowed_fields
    from retherm.simd.threads import use_threads

    boundaries = set()

    def measure_file(number: int, report: Report) -> Result:
        report(number / len(files), f"reading {files[number]}")
        field = rt.load(files[number], shape=lattice)
        boundaries.add(field.boundary)
        if len(boundaries) > 1:
            raise InputError(
                f"{files[number]}: its boundaries are {field.boundary}, unlike those of "
                f"{files[0]}: measure one ensemble at a time"
            )
        rows = []
        for t, flowed in flowed_fields(
            field, flow_times, step, DEFAULT_TOLERANCE, precision.lower()
        ):
            rows.append({"t": t, **_flow_row(flowed, names)})
            report(
                (number + len(rows) / len(flow_times)) / len(files), f"{files[number]}: t = {t:g}"
            )
            if not times and number == 0 and t**2 * _bulk_energy(rows[-1]) > _FAR_ENOUGH:
                del flow_times[len(rows) :]  # the other files follow the first
                break
        return {
            "file": str(files[number]),
            "shape": lattice,
            "plaquette": rt.plaquette(field),
            "wilson_loops": {f"{m}x{n}": rt.wilson_loop(field, m, n) for m, n in sides},
            "flow": rows,
        }

    use_threads(threads)
    with progress() as report:
        results = [measure_file(number, report) for number in range(len(files))]
    scales = _scales(results)
    if output:
        write_text(output, pd.DataFrame(_rows(results)).to_csv(index=False, lineterminator="\n"))
    if as_json:
        print_json({"files": results, **scales})
    else:
        _print(results, scales)
