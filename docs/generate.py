"""Makes the files that follow from the code: python docs/generate.py schemas|rule-graphs.

The rule graphs need Graphviz.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from retherm.recipes.modes import JOBS

ROOT = Path(__file__).parents[1]
# With the keys that bring in all of a mode's rules.
CONFIGS = {
    "campaign": ["config/config.yaml"],
    "production": [
        *("config/production.yaml", "--config", "beta=6.42", "lattice=24^4"),
        "coarse={matching: pilot}",
    ],
    "suite": ["config/tiny_studies.yaml"],
}


def write_schemas():
    for mode in JOBS:
        name = "config" if mode.mode == "campaign" else mode.mode
        schema = json.dumps(mode.config_model.model_json_schema(), indent=2)
        (ROOT / f"workflow/schemas/{name}.schema.json").write_text(schema + "\n")


def draw_rule_graphs():
    for mode, (config, *keys) in CONFIGS.items():
        run = [sys.executable, "-m", "retherm", "run", "--rulegraph", "--configfile", ROOT / config]
        with tempfile.TemporaryDirectory() as empty:
            graph = subprocess.check_output([*run, *keys], cwd=empty)
        picture = ROOT / f"docs/figures/rules_{mode}.png"
        look = ["-Gdpi=90", "-Granksep=0.3", "-Nheight=0.35"]
        subprocess.run(["dot", "-Tpng", *look, "-o", picture], input=graph, check=True)


if __name__ == "__main__":
    {"schemas": write_schemas, "rule-graphs": draw_rule_graphs}[sys.argv[1]]()
