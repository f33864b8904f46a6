"""Small productions, whose jobs are called in one process."""

import contextlib
import signal

import pandas as pd

from retherm.base.interruption import stop_signals
from retherm.recipes.modes import jobs_of
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.production import Production
from retherm.scheduling.worker import do_job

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


@contextlib.contextmanager
def signal_handlers_restored():
    """A job takes over the signals that stop a process, which pytest must get back."""
    handlers = {number: signal.getsignal(number) for number in stop_signals()}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def do(production, rule, chosen=lambda *_: True):
    """Do the pending jobs of one rule whose keys are chosen, but not the jobs that they need."""
    jobs = jobs_of(production)
    with signal_handlers_restored():
        for key in jobs.rules[rule].keys(production):
            if chosen(*key):
                do_job(jobs, (rule, *key))


def make(production, *target):
    """Do a job if it is pending, after the pending ones that it needs. Returns their names.

    The machine is not timed, as that only prices the jobs.
    """
    jobs, done = jobs_of(production), []

    def visit(name):
        # A decision reveals further needs.
        while needs := [n for n in jobs.pending_needs(name) if n not in [("calibrate",), *done]]:
            for need in needs:
                if need not in done:
                    visit(need)
        do_job(jobs, name)
        done.append(name)

    if jobs.is_pending(target):
        with signal_handlers_restored():
            visit(target)
    return done


def run(production):
    """Returns the manifest and the summary."""
    make(production, "summary")
    return pd.read_csv(production.files.manifest), production.files.summary.read_text()
