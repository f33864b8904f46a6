"""The topological charges on offer, as weights of the m x n clovers."""

CHARGES: dict[str, dict[tuple[int, int], float]] = {
    "q_clover": {(1, 1): 1.0},
    "q_3loop": {(1, 1): 3 / 2, (2, 2): -3 / 5, (3, 3): 1 / 10},
    "q_5li": {(1, 1): 65 / 36, (2, 2): -11 / 45, (1, 2): -32 / 45, (1, 3): 1 / 10, (3, 3): 1 / 20},
}
