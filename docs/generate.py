"""Makes the files that follow from the code: python docs/generate.py schemas|rule-graphs.

The rule graphs need Graphviz. They are drawn from what each job needs, since Snakemake's own graph
shows its gates and stops at the first decision.
"""

import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from retherm.recipes.modes import MODES, RULES, jobs_of, load_recipe
from retherm.recipes.production.decisions import Decision, write_decision, write_matching

ROOT = Path(__file__).parents[1]
# With these keys, a production has jobs of all its rules but `remeasure`.
PRODUCTION = {"beta": 6.42, "lattice": "24^4", "algorithm": "hmc", "coarse": {"matching": "pilot"}}
MEASURE = {"extra": ["retherm:plaquette"]}
LOOK = """
graph [dpi=90, ranksep=0.3]
node [shape=box, style=rounded, height=0.35, penwidth=2, color=steelblue]
node [fontname=sans, fontsize=10]
edge [penwidth=2, color=grey]
"""


def write_schemas():
    for mode, recipe in MODES.items():
        name = "config" if mode == "campaign" else mode
        schema = json.dumps(recipe.config_model.model_json_schema(), indent=2)
        (ROOT / f"workflow/schemas/{name}.schema.json").write_text(schema + "\n")


def load(config, folder, **keys):
    return load_recipe([ROOT / "config" / config], {"output": folder, **keys}, checked=False)


def needs_of(recipe):
    """The needs of each job that the analyses lead to, as far as decisions have been made."""
    jobs, needs = jobs_of(recipe), {}
    waiting = [(name,) for name, rule in jobs.rules.items() if rule.is_analysis]
    while waiting:
        if (name := waiting.pop()) not in needs:
            needs[name] = set(jobs[name].needs)
            waiting += needs[name]
    return needs


def production_needs(folder):
    """The needs of a production that passes in its second round, and has new flow times."""
    first = load("production.yaml", folder, **PRODUCTION, measure=MEASURE)
    first.write_record()
    write_matching(first.files, {"beta": first.ladder.pilot_betas[0]})
    changed = MEASURE | {"flow_times": [1]}
    production = load("production.yaml", folder, **PRODUCTION, measure=changed)
    needs = needs_of(production)
    for has_passed in False, True:
        end = production.rounds.open_round
        write_decision(production.files, end, Decision(has_passed))
        for name, needed in needs_of(production).items():
            # A job that is known only after a decision waits for that too.
            needs[name] = needs.get(name, {("decide", end)}) | needed
    return needs


def rule_edges(needs):
    """The pairs of a rule and one that needs it, without the needs that follow from others."""

    @functools.cache
    def before(name):
        return needs[name].union(*map(before, needs[name]))

    return {
        (needed[0], name[0])
        for name, all_needed in needs.items()
        for needed in all_needed.difference(*map(before, all_needed))
    }


def draw_rule_graphs():
    with tempfile.TemporaryDirectory() as folder:
        graphs = {
            "campaign": needs_of(load("config.yaml", folder)),
            "production": production_needs(folder),
            "suite": needs_of(load("tiny_studies.yaml", folder)),
        }
    for mode, needs in graphs.items():
        rules = RULES[recipe := MODES[mode]]
        if missing := rules.keys() - {name[0] for name in needs}:
            sys.exit(f"The {recipe.mode} that is drawn has no job of {', '.join(sorted(missing))}.")
        # The rules come first, so that an edge back to an earlier one points upwards.
        lines = [*rules, *map(" -> ".join, sorted(rule_edges(needs)))]
        graph = "\n".join(["digraph {", LOOK, *lines, "}"])
        picture = ROOT / f"docs/figures/rules_{recipe.mode}.png"
        subprocess.run(["dot", "-Tpng", "-o", picture], input=graph, text=True, check=True)


if __name__ == "__main__":
    {"schemas": write_schemas, "rule-graphs": draw_rule_graphs}[sys.argv[1]]()
