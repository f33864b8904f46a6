"""The gauge actions S = β Σ [c0 (1 - W^{1x1}) + c1 (1 - W^{1x2})], with c0 = 1 - 8 c1."""

ACTIONS = {"wilson": 0.0, "symanzik": -1 / 12, "iwasaki": -0.331, "dbw2": -1.4067}
"""c1 by name."""

LEAST_RECTANGLE_EXTENT = 4  # a rectangle that wraps round the lattice holds a link twice


def action_name(c1: float) -> str:
    return next((name for name, known in ACTIONS.items() if known == c1), f"c1 = {c1:g}")
