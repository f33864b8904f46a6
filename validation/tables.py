"""Prints every table that the numbers in docs/data give, and draws their figures again."""

import subprocess
import sys

SCRIPTS = (
    *("productions", "bad_starts", "simulated_verdicts", "kinds", "headline"),
    *("precision", "flow_integrators", "mix", "stages", "speed"),
)

if __name__ == "__main__":
    for name in SCRIPTS:
        print(f"\n===== validation/{name}.py", flush=True)
        subprocess.run([sys.executable, f"validation/{name}.py", "table"], check=True)
