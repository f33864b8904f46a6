"""Private. One function a figure, from data frames. Nothing here imports Numba."""
