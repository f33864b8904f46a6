"""The executor `retherm-jobstep`, which `retherm-slurm` uses within a batch job to call srun."""

import sys

from retherm.scheduling.executors import extend


class _ForwardingStep:
    def get_python_executable(self) -> str:
        """SLURM kills all of a step when its first process ends, so that must forward signals."""
        return f"{sys.executable} -m retherm.scheduling.batch_job {sys.executable}"


Executor, ExecutorSettings, common_settings = extend("slurm-jobstep", _ForwardingStep)
