# Jobs in a cluster's queue. The rules start with `exec`, so that no shell dies of a signal and ends
# a job before it has saved.

from retherm.driver.supervision import supervise


# So `--resources runtime=MINUTES` limits each job's run time, and not the sum over all jobs.
resource_scopes:
    runtime="local",


supervise(workflow, job)
