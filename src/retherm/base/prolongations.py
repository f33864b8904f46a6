"""The methods of prolongation, named here for the config and the commands, without Numba."""

PROLONGATIONS = ("converged", "ape")
