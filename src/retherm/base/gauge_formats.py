"""The gauge formats that can be written, with their usual file endings."""

SUFFIXES = {
    "hdf5": ".h5",
    "nersc": ".nersc",
    "ildg": ".ildg",
    "scidac": ".scidac",
    "milc": ".milc",
    "openqcd": ".cnfg",
}
