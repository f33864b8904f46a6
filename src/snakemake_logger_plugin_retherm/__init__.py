"""Private. Snakemake finds the display of `retherm run` under this name, as `--logger retherm`."""

from retherm.scheduling.display import Display as LogHandler

__all__ = ["LogHandler"]
