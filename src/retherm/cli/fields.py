"""The commands that turn one gauge file into another."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

import retherm
from retherm.base.boundaries import PERIODIC
from retherm.base.errors import InputError, naming_file, one_of
from retherm.base.gauge_formats import SUFFIXES, require_format_for
from retherm.base.machine import require_fields
from retherm.base.progress import progress
from retherm.base.prolongations import PROLONGATIONS
from retherm.base.shapes import parse_shape, shape_name
from retherm.cli.changes import chosen_changes
from retherm.cli.common import Force, ShapeText, Threads, require_writable

Source = Annotated[Path, typer.Argument(help="A gauge file in any format.")]
Target = Annotated[Path, typer.Argument(help="The file to write.")]
Format = Annotated[
    str | None, typer.Option(help=f"One of {', '.join(SUFFIXES)}. The default goes by the ending.")
]
_BY_ENDING = {f".{name}": name for name in SUFFIXES} | {end: name for name, end in SUFFIXES.items()}
_BY_ENDING[".lime"] = "ildg"


def _format_of(target: Path, format: str | None) -> str:
    if format is not None:
        return one_of("--format", format.lower(), SUFFIXES)
    if target.suffix.lower() not in _BY_ENDING:
        raise InputError(
            f"{target}: its ending names no format: pass --format {'|'.join(SUFFIXES)}"
        )
    return _BY_ENDING[target.suffix.lower()]


class _Request(NamedTuple):
    source: Path
    target: Path
    format: str | None
    force: bool
    shape: str | None
    threads: int | None


def _transform(
    request: _Request, operation: str, apply: Callable[[Any], Any] | None, fields: float
) -> None:
    """Load a gauge file, apply a change to its field, and save the result.

    `fields` is the memory that this takes, in units of the source's.
    With nothing to apply the field stays the same, and so it keeps its stream and update.
    """
    from retherm.formats.detection import header_of

    source, target, format, force, shape, threads = request
    format = _format_of(target, format)
    require_writable(target, force)
    header = header_of(source, parse_shape(shape) if shape else None)
    lattice = header.shape
    with naming_file(source):
        require_fields(fields, lattice, header.nc, operation)
    require_format_for(header.boundary or PERIODIC, header.nc, format)

    from retherm.formats.files import export, load, save_with_provenance
    from retherm.simd.threads import use_threads

    use_threads(threads)
    with progress() as report:
        report(0, f"reading {source}")
        field = load(source, shape=lattice)
        report(1 / 3, f"{operation} {shape_name(lattice)}")
        update, label = (None, "") if apply else (header.update, header.label)
        if apply:
            with naming_file(source):
                field = apply(field)
        report(2 / 3, f"writing {target}")
        if format == "hdf5":
            about: dict[str, Any] = {"parent": str(source), "operation": operation}
            if update is not None:
                about["update"] = update
            if label:
                about["label"] = label
            save_with_provenance(field, target, about)
        else:
            export(field, target, format, update=update, label=label)
    print(f"{target}: {shape_name(field.shape)}, {format}")


def convert(
    source: Source,
    target: Target,
    smear: Annotated[str | None, typer.Option(help="Smear it by ape, stout or hyp.")] = None,
    steps: Annotated[int | None, typer.Option(help="Smearing steps. The default is 1.")] = None,
    weight: Annotated[
        str | None, typer.Option(help="α for ape, ρ for stout, or α1,α2,α3 for hyp.")
    ] = None,
    spatial: Annotated[bool, typer.Option("--spatial", help="Smear in space alone.")] = False,
    flow: Annotated[float | None, typer.Option(help="Flow it to this time t/a².")] = None,
    gauge: Annotated[str | None, typer.Option(help="Fix landau or coulomb gauge.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The gauge fixing's tolerance. The default is 1e-12.")
    ] = None,
    format: Format = None,
    force: Force = False,
    shape: ShapeText = None,
    threads: Threads = None,
) -> None:
    """Write a gauge file in another format, or smeared, flowed or in a fixed gauge.

    If several are asked for, it is first smeared, then flowed, and then brought to the gauge.
    """
    request = _Request(source, target, format, force, shape, threads)
    changes = chosen_changes(smear, steps, weight, spatial, flow, gauge, tolerance)
    if not changes:
        _transform(request, "converting", None, fields=1)
        return

    def apply(field: Any) -> Any:
        for change in changes:
            change.in_place(field)
        return field

    operation = ", then ".join(change.name for change in changes)
    _transform(request, operation, apply, fields=max(change.fields for change in changes))


def prolong(
    source: Source,
    target: Target,
    method: Annotated[str, typer.Option(help="Use converged, or the paper's ape.")] = "converged",
    format: Format = None,
    force: Force = False,
    shape: ShapeText = None,
    threads: Threads = None,
) -> None:
    """Interpolate a gauge field to half its spacing."""
    method = one_of("--method", method.lower(), PROLONGATIONS)
    request = _Request(source, target, format, force, shape, threads)
    _transform(
        request, f"prolongating ({method})", lambda field: retherm.prolong(field, method), 17
    )


def restrict(
    source: Source,
    target: Target,
    format: Format = None,
    force: Force = False,
    shape: ShapeText = None,
    threads: Threads = None,
) -> None:
    """Block a gauge field to twice its spacing."""
    request = _Request(source, target, format, force, shape, threads)
    _transform(request, "restricting", lambda field: retherm.restrict(field), fields=1.2)
