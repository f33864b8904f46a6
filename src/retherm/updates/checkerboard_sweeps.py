"""Sweeps for the Wilson action in double precision.

A sweep visits the even sites and then the odd ones, and for each colour the directions x, y, z, t
in turn.
"""

import functools

from retherm.base.action import Action
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.lattice.schedule import Pass, Schedule, staple_links
from retherm.simd.random import Key
from retherm.simd.threads import thread_count
from retherm.updates.link_jobs import link_update


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    """Pass 4 parity + μ updates U_μ on the sites of that parity."""
    passes: list[Pass] = []
    for parity in range(2):
        visits = geometry.origins.sum(axis=1) % 2 == parity
        for mu in range(4):
            touched = [(4 * ((parity + sum(at)) % 2) + nu, at) for at, nu in staple_links(mu)]
            passes.append(Pass([need for need in touched if need[0] < len(passes)], visits))
    return Schedule(geometry.neighbours, passes, threads)


def sweep_by_checkerboard(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    kernel, arguments = link_update(field, action, key, cap)
    _schedule(field._geometry, thread_count(field._geometry.blocks)).run(kernel, *arguments)
