"""Private. Statistics on arrays and data frames. Nothing here imports Numba."""
