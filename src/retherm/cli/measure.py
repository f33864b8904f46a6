"""`retherm measure`: loops, the flow, its scales and charges, on one gauge file or many."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from retherm.base.atomic import write_text
from retherm.base.charges import CHARGES
from retherm.base.errors import InputError, naming_file, non_negative, one_of, positive
from retherm.base.flow_schemes import LUESCHER
from retherm.base.groups import group_name
from retherm.base.machine import require_fields
from retherm.base.progress import progress
from retherm.base.shapes import Shape, parse_shape, shape_name
from retherm.cli.common import AsJson, Force, ShapeText, Threads, print_json, require_writable

if TYPE_CHECKING:
    from retherm.formats.header import Header

_FIELDS_IN_MEMORY = {"double": 3.3, "single": 2.2}


def _items(option: str) -> list[str]:
    return re.findall(r"[^,\s]+", option.lower())


def _sides(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{0,2})[x×]([1-9][0-9]{0,2})", text)
    if match is None:
        raise InputError(f"--loops takes sizes such as 1x2,2x2, not {text!r}")
    return int(match[1]), int(match[2])


def _times(option: str) -> list[float]:
    try:
        times = {float(item) for item in _items(option)}
    except ValueError:
        times = set()
    if not times:
        raise InputError(f"--times takes numbers such as 0,0.5,1, not {option!r}")
    return sorted(non_negative("a flow time", time) for time in times)


def _require_stable(step: float | None) -> None:
    if step is not None and positive("step", step) > LUESCHER.longest_step:
        raise InputError(
            f"step must be at most {LUESCHER.longest_step}: the flow is unstable at {step}"
        )


def _headers(files: list[Path], given: Shape | None, fields: float) -> dict[Path, "Header"]:
    """Read every header before any work is done, and require one lattice that fits in memory."""
    from retherm.formats.detection import header_of

    headers = {path: header_of(path, given) for path in files}
    shape, nc = headers[files[0]].shape, headers[files[0]].nc
    for path, header in headers.items():
        if header.shape != shape:
            raise InputError(
                f"{path}: its lattice is {shape_name(header.shape)}, but that of {files[0]} is "
                f"{shape_name(shape)}: measure one ensemble at a time"
            )
        if header.nc != nc:
            raise InputError(
                f"{path}: its gauge group is {group_name(header.nc)}, but that of {files[0]} is "
                f"{group_name(nc)}: measure one ensemble at a time"
            )
    with naming_file(files[0]):
        require_fields(fields, shape, nc, "flowing")
    return headers


def measure(
    files: Annotated[list[Path], typer.Argument(help="Gauge files of one lattice, in any format.")],
    loops: Annotated[str, typer.Option(help="Wilson loops.")] = "1x2,2x2",
    times: Annotated[
        str | None, typer.Option(help="Flow times, as in 0,0.5,1. The default passes t0 and w0.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(help="A fixed flow step for the table. The default adapts.")
    ] = None,
    charges: Annotated[str, typer.Option(help=f"Any of {','.join(CHARGES)}.")] = "q_clover,q_3loop",
    precision: Annotated[str, typer.Option(help="Flow in double or single precision.")] = "double",
    output: Annotated[Path | None, typer.Option(help="Also write a CSV table.")] = None,
    force: Force = False,
    shape: ShapeText = None,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Measure loops, the Wilson flow, t0, w0 and topological charges."""
    sides = [_sides(item) for item in _items(loops)]
    names = [one_of("--charges", name, CHARGES) for name in _items(charges)]
    flow_times = _times(times) if times else None
    precision = one_of("precision", precision.lower(), _FIELDS_IN_MEMORY)
    _require_stable(step)
    if output:
        require_writable(output, force)
    headers = _headers(files, parse_shape(shape) if shape else None, _FIELDS_IN_MEMORY[precision])

    from retherm.cli.measure_files import measure_files
    from retherm.cli.measure_flow import FlowOptions
    from retherm.cli.measure_output import as_csv, as_record, as_text
    from retherm.simd.threads import use_threads

    use_threads(threads)
    options = FlowOptions(step, precision, names)
    with progress() as report:
        results = measure_files(headers, sides, flow_times, options, report)
    if output:
        write_text(output, as_csv(files, results))
    if as_json:
        print_json(as_record(files, results))
    else:
        print(as_text(files, results))
