"""The dimensionless ratios that have a continuum limit, by their names in the tables."""

from typing import NamedTuple

from retherm.analysis.published import Published


class Ratio(NamedTuple):
    label: str
    formula: str
    """The label in a figure's math text."""
    published: Published
    """The published continuum value."""


RATIOS = {
    "w0_over_sqrt_t0": Ratio(
        "w0/√t0",
        r"$w_0/\sqrt{t_0}$",
        Published(1.021, 0.005, "arXiv:1503.06516, with a guessed error"),
    ),
    "sqrt_8t0_over_r0": Ratio(
        "√(8 t0)/r0", r"$\sqrt{8 t_0}/r_0$", Published(0.941, 0.007, "arXiv:1506.06052")
    ),
    "r0_sqrt_sigma": Ratio(
        "r0√σ", r"$r_0 \sqrt{\sigma}$", Published(1.160, 0.006, "arXiv:2007.06422")
    ),
    "t0_chi": Ratio("t0²χ", r"$t_0^2 \chi$", Published(6.67e-4, 7e-6, "arXiv:1506.06052")),
}
