"""Prints every table that the numbers in validation/data give, and draws their figures again."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

SCRIPTS = (
    *("productions", "envelope", "prices", "bad_starts", "simulated_verdicts", "kinds", "headline"),
    *("precision", "flow_integrators", "mix", "speed", "scale_errors", "history_checks"),
    *("series", "groups"),
)


def printed_by(name):
    command = [sys.executable, f"validation/{name}.py", "table"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for name, printed in zip(SCRIPTS, pool.map(printed_by, SCRIPTS), strict=True):
            print(f"\n===== validation/{name}.py\n{printed}", end="", flush=True)
