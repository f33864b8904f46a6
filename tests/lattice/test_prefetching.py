"""A wrong prefetch changes no result, so only this would show one."""

import numpy as np
import pytest

from retherm.lattice.geometry import Geometry
from retherm.lattice.links import links_to_prefetch
from retherm.lattice.schedule import staple_links

pytestmark = pytest.mark.any_width


def test_a_plane_prefetches_each_link_of_its_staples_once():
    geometry = Geometry((8, 12, 8, 10), 16)
    plane = np.flatnonzero((geometry.origins[:, 2:] == (1, 2)).all(axis=1))
    read = {
        index
        for mu in range(4)
        for offset, nu in staple_links(mu)
        for index in 4 * geometry.neighbours(offset)[plane] + nu
    }
    assert sorted(links_to_prefetch(geometry)[plane - 1].ravel()) == sorted(read)
