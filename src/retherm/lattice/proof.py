"""Checks a card against the CPU: each kind of work first runs on a small field on both."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from retherm.base.devices import CPU, GPU, DeviceError
from retherm.lattice.field import GaugeField, set_boundary
from retherm.lattice.precision import for_user, is_single, on_device, single_precision
from retherm.lattice.unitarity import remove_rounding_drift
from retherm.simd.arrays import Array
from retherm.simd.gpu.driver import open_card

_SHAPE = 8, 8, 8, 8
_TOLERANCES = {"double": 1e-10, "single": 1e-4}

_proven: set[tuple[str, str, str, int]] = set()
_proving = threading.RLock()
_is_under_way = False


@functools.cache
def _small_field(nc: int) -> GaugeField:
    """The test field. Its links are exp(iH) for small random H, with a plaquette of about 0.7."""
    numbers = np.random.default_rng(0).normal(0, 0.1 * np.sqrt(3 / nc), (2, *_SHAPE, 4, nc, nc))
    matrices = numbers[0] + 1j * numbers[1]
    angles, vectors = np.linalg.eigh(matrices + matrices.conj().swapaxes(-1, -2))
    phases = np.exp(1j * (angles - angles.mean(axis=-1, keepdims=True)))
    return GaugeField.from_numpy(vectors * phases[..., None, :] @ vectors.conj().swapaxes(-1, -2))


def _numbers(result: Any) -> Array:
    if isinstance(result, GaugeField):
        return for_user(result)._links.ravel()
    if isinstance(result, tuple):
        return np.concatenate([_numbers(part) for part in result])
    return np.ravel(0 if result is None else result)


def _difference(like: GaugeField, work: Callable[[GaugeField], object]) -> float:
    results = []
    for device in CPU, GPU:
        field = set_boundary(on_device(_small_field(like.nc), device).copy(), like.boundary)
        field = single_precision(field) if is_single(like) else field
        remove_rounding_drift(field._links)  # a card takes the last rows to follow from the others
        results.append(_numbers((work(field), field)))
    return float(np.max(abs(results[1] - results[0]) / np.maximum(1, abs(results[0]))))


def prove(field: GaugeField, kind: str, work: Callable[[GaugeField], object]) -> None:
    """Check `work` against the CPU, before a card first does this kind of work on such a field.

    It is checked once for each group, precision and boundary, and a field on the CPU needs no
    check. `work` may change its field, and may return a field, numbers that do not depend on the
    layout, or a tuple of those. A difference between the devices is a `DeviceError`.
    """
    global _is_under_way
    precision = "single" if is_single(field) else "double"
    case = kind, precision, field.boundary, field.nc
    if field._device == CPU or case in _proven:
        return
    with _proving:
        if _is_under_way:  # `work` itself calls `prove`, which must not recurse
            return
        _is_under_way = True
        try:
            difference = _difference(field, work)
        finally:
            _is_under_way = False
    if not difference <= _TOLERANCES[precision]:
        raise DeviceError(
            f"the {open_card().name} gives wrong results: on a small field, {kind} in {precision} "
            f"precision differs from the CPU's by {difference:.1e}. Use another card or driver, "
            "or the device cpu."
        )
    _proven.add(case)
