"""Prints every table that the numbers in validation/data give, and draws their figures again.

python validation/tables.py [SCRIPT...]

The scripts share one process, as most of them take longer to start than to run.
"""

import os
import runpy
import sys

SCRIPTS = (
    *("published_values", "precision", "flow_integrators", "envelope", "simulated_verdicts"),
    *("bad_starts", "productions", "within_sectors", "topology", "kinds", "series", "groups"),
    *("paper", "headline", "speed", "mix", "prices", "scale_errors", "history_checks"),
)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny
    for name in sys.argv[1:] or SCRIPTS:
        print(f"\n===== validation/{name}.py", flush=True)
        sys.argv = [f"validation/{name}.py", "table"]
        runpy.run_path(sys.argv[0], run_name="__main__")
