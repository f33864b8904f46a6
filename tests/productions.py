"""Small productions, whose jobs are called in one process."""

from importlib import import_module

import pandas as pd

from retherm.recipes.modes import tasks_of
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.production import Production

SMALL = {
    "beta": 5.7,
    "lattice": "8^4",
    "streams": 12,
    "heatbath": {"overrelax": 0},
    "coarse": {"action": "wilson", "beta": 5.4, "thermalize": 20, "separation": 4},
    "measure": {"flow_times": [0.5, 1], "per_window": 1},
}


def small(folder, write=True, **changes):
    keys = {"mode": "production", "output": str(folder), **SMALL}
    production = Production.from_config(ProductionConfig(**keys | changes))
    if write:
        production.write_record()
    return production


def do(production, rule, chosen=lambda *_: True):
    for task in tasks_of(production):
        if task.rule == rule and chosen(*task.arguments):
            module, _, name = task.job.function.rpartition(".")
            getattr(import_module(f"retherm.{module}"), name)(*task.arguments)


def run(production):
    for name in "measurements/manifest", "tables", "figures":  # as Snakemake would
        (production.files / name).mkdir(parents=True, exist_ok=True)
    for rule in "pilot", "match", "coarse_ensemble", "find_start", "refine":
        do(production, rule)
    for end in production.target.rounds:
        do(production, "rethermalize", lambda run, _, span, end=end: run.round_of(span) == end)
        do(production, "decide", lambda _, decided, end=end: decided == end)
    for rule in (
        "generate",
        "deliver",
        "verdict",
        "ensemble",
        "measure_extra",
        "averages",
        "summary",
    ):
        do(production, rule)
    return pd.read_csv(production.files.manifest), production.files.summary.read_text()
