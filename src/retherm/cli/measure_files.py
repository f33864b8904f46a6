"""Measures the files that `retherm measure` is given, and finds the scales of their ensemble."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from retherm.analysis import plaquette_checks
from retherm.analysis.ensemble_scales import NOT_REACHED, SCALES, Scale, ensemble_scales
from retherm.analysis.field_streams import Origin, by_name, files_to_count, streams
from retherm.analysis.plaquette_checks import Anisotropy, Plaquettes
from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.progress import Report
from retherm.base.shapes import Shape
from retherm.cli.measure_flow import Flowed, FlowOptions, flow_field
from retherm.formats.files import load
from retherm.formats.header import Header
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.observables.loops import site_plaquettes, wilson_loop
from retherm.observables.polyakov import polyakov_loop

ANISOTROPIC, MIXED = "anisotropic", "mixed"


class Unflowed(NamedTuple):
    """What is known of a file before the flow."""

    origin: Origin
    boundary: str
    plaquette: float
    wilson_loops: dict[str, float]
    polyakov_loop: complex | None
    plaquettes: Plaquettes


class Ensemble(NamedTuple):
    """How the files belong together."""

    streams: list[list[Origin]]
    """The files that count, in Monte Carlo order."""
    copy_of: dict[Path, Path]
    """For each other file, the one that counts in its place."""
    groups: list[list[Origin]]
    """The files that count, by coupling."""
    anisotropic: dict[Path, Anisotropy]


class Results(NamedTuple):
    """All that the command prints."""

    shape: Shape
    nc: int
    unflowed: dict[Path, Unflowed]
    flowed: dict[Path, Flowed]
    ensemble: Ensemble
    scales: dict[str, Scale]


def _plaquettes(field: GaugeField) -> Plaquettes:
    is_open = field.boundary == OPEN
    return plaquette_checks.block_averages(site_plaquettes(field), field.shape, is_open, field.nc)


def _unflowed(path: Path, header: Header, sides: list[tuple[int, int]]) -> Unflowed:
    field = load(path, shape=header.shape)
    return Unflowed(
        Origin(path, header.label, header.update, bits=4 * np.dtype(header.dtype).itemsize),
        field.boundary,
        plaquette(field),
        {f"{m}x{n}": wilson_loop(field, m, n) for m, n in sides},
        None if field.boundary == OPEN else polyakov_loop(field),
        _plaquettes(field),
    )


def _read_all(
    headers: dict[Path, Header], sides: list[tuple[int, int]], report: Report
) -> dict[Path, Unflowed]:
    """Read and verify every file before the first is flowed, which takes far longer."""
    first, unflowed = next(iter(headers)), {}
    for path, header in headers.items():
        report(0, f"reading {path}")
        unflowed[path] = _unflowed(path, header, sides)
        if unflowed[path].boundary != unflowed[first].boundary:
            raise InputError(
                f"{path}: its boundaries are {unflowed[path].boundary}, unlike those of "
                f"{first}: measure one ensemble at a time"
            )
    return unflowed


def _coupling_groups(files: list[Unflowed]) -> list[list[Origin]]:
    """Group the files by the couplings that they state, and then by their plaquettes."""
    betas = dict.fromkeys(file.origin.beta for file in files)
    by_beta = [files]
    if len(betas.keys() - {None}) > 1:
        by_beta = [[file for file in files if file.origin.beta == beta] for beta in betas]
    return [
        [same_beta[k].origin for k in group]
        for same_beta in by_beta
        for group in plaquette_checks.coupling_groups([file.plaquettes for file in same_beta])
    ]


def _ensemble(unflowed: dict[Path, Unflowed]) -> Ensemble:
    files = sorted(unflowed.values(), key=lambda file: by_name(file.origin))
    copy_of: dict[Path, Path] = {}
    for indices in plaquette_checks.equal_fields([file.plaquettes for file in files]):
        equal = [files[k].origin for k in indices]
        kept = files_to_count(equal)
        copy_of |= {origin.path: kept[0].path for origin in equal if origin not in kept}
    counted = [file for file in files if file.origin.path not in copy_of]
    axes = {file.origin.path: plaquette_checks.anisotropy(file.plaquettes) for file in counted}
    return Ensemble(
        streams(file.origin for file in counted),
        copy_of,
        _coupling_groups(counted),
        {path: axis for path, axis in axes.items() if axis},
    )


def _scales(ensemble: Ensemble, flowed: dict[Path, Flowed], nc: int) -> dict[str, Scale]:
    if ensemble.anisotropic or len(ensemble.groups) > 1:
        status = ANISOTROPIC if ensemble.anisotropic else MIXED
        return dict.fromkeys(SCALES, Scale(math.nan, math.nan, status))
    last = next(iter(flowed.values())).table[-1]["t"]
    energies = [[flowed[origin.path].energy for origin in stream] for stream in ensemble.streams]
    return ensemble_scales(last, energies, nc)


def _box_time(shape: Shape) -> float:
    """The flow time at which the flow radius √(8t) spans the lattice."""
    return min(shape) ** 2 / 8


def _automatic_times(end: float) -> list[float]:
    """Flow times up to the end: tenths at first, and later about 10% apart."""
    tenths = [0]
    while tenths[-1] < 10 * end:
        tenths.append(tenths[-1] + max(1, tenths[-1] // 10))
    return [each / 10 for each in tenths]


def _further_times(first: Flowed, scales: dict[str, Scale], shape: Shape) -> list[float] | None:
    """The times of a longer flow, if a scale or one of its jackknife samples still needs it."""
    missing = [scale for scale in scales.values() if scale.status == NOT_REACHED]
    # A scale beyond the size of the box means nothing, but a sample that lies there has its part
    # in the error of one that does not.
    lacks_an_error = any(math.isfinite(scale.value) for scale in missing)
    reached, limit = first.table[-1]["t"], _box_time(shape) * (4 if lacks_an_error else 1)
    return _automatic_times(min(2 * reached, limit)) if missing and reached < limit else None


def _flow_all(
    paths: list[Path],
    shape: Shape,
    times: list[float],
    options: FlowOptions,
    first_may_stop: bool,
    report: Report,
) -> dict[Path, Flowed]:
    """Flow one field after the other, all as far as the first. Only one is in memory at a time."""

    def reporter(number: int) -> Callable[[float], None]:
        def reached(t: float) -> None:
            share = (times.index(t) + 1) / len(times)
            report((number + share) / len(paths), f"{paths[number]}: t = {t:g}")

        return reached

    flowed = {}
    for number, path in enumerate(paths):
        may_stop = first_may_stop and number == 0
        flowed[path] = flow_field(
            load(path, shape=shape), times, options, may_stop, reporter(number)
        )
        times = times[: len(flowed[path].table)]
    return flowed


def measure_files(
    headers: dict[Path, Header],
    sides: list[tuple[int, int]],
    times: list[float] | None,
    options: FlowOptions,
    report: Report,
) -> Results:
    """Measure files of one lattice. No `times` means as far as the scales and their errors need."""
    first = next(iter(headers.values()))
    shape, nc = first.shape, first.nc
    unflowed = _read_all(headers, sides, report)
    ensemble = _ensemble(unflowed)
    # This order does not depend on that of the arguments, so neither does any result.
    paths = [origin.path for stream in ensemble.streams for origin in stream]
    paths += ensemble.copy_of

    first_times = times or _automatic_times(_box_time(shape))
    flowed = _flow_all(paths, shape, first_times, options, not times, report)
    scales = _scales(ensemble, flowed, nc)
    # If the first field was not typical, all start again, as the flowed ones are no longer held.
    while not times and (further := _further_times(flowed[paths[0]], scales, shape)):
        flowed = _flow_all(paths, shape, further, options, False, report)
        scales = _scales(ensemble, flowed, nc)
    return Results(shape, nc, unflowed, flowed, ensemble, scales)
