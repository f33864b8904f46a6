"""The executor `retherm-generic`: the stock `cluster-generic`, for jobs that save and stop."""

from retherm.scheduling.executors import extend
from retherm.scheduling.submissions import Submissions

Executor, ExecutorSettings, common_settings = extend("cluster-generic", Submissions)
