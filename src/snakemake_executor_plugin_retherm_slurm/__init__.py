"""The executor `retherm-slurm`: the stock `slurm` and its options, for jobs that save and stop."""

from retherm.scheduling.executors import extend
from retherm.scheduling.slurm_states import SlurmStates
from retherm.scheduling.submissions import Submissions

Executor, ExecutorSettings, common_settings = extend("slurm", SlurmStates, Submissions)
