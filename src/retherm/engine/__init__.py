"""Private. What the three modes share: runs, files, jobs, the plan and the ensemble.

A mode is a `Work` with a table of `Job`s. The engine knows no mode by name.
"""
