"""The run times that jobs ask for."""

import math
import re
from types import SimpleNamespace

import pytest
from campaigns import ROOT, write_config

from retherm.planning.costs import on_lattice
from retherm.recipes.modes import jobs_of, load_recipe

pytestmark = pytest.mark.any_width
LARGE = {"lattice": "32^3x64", "updates": 500, "jobs": {"segment": 500}}


def costs_of(config, rule, **overrides):
    jobs = jobs_of(load_recipe([ROOT / "config" / config], overrides, checked=False))
    return [jobs[name].cost() for name in jobs.names() if name[0] == rule]


@pytest.mark.parametrize(
    ("config", "rule", "overrides"),
    [
        ("tiny.yaml", "fine_stream", LARGE),
        ("tiny.yaml", "flow", LARGE),
        ("production.yaml", "rethermalize", {"lattice": "48^4"}),
        ("paper.yaml", "survey", {}),
    ],
)
def test_a_retry_of_a_job_that_saves_asks_for_no_more_time(config, rule, overrides):
    cost = max(costs_of(config, rule, **overrides), key=lambda cost: cost.seconds / cost.step)
    assert cost.step_seconds(1) < cost.seconds / 3
    assert cost.minutes(2, 1) == cost.minutes(1, 1)


def test_a_job_that_cannot_save_gets_more_time_up_to_a_bound():
    [cost] = costs_of("tiny.yaml", "calibrate", algorithm="hmc", **LARGE)
    first = cost.minutes(1, 8)
    assert [cost.minutes(attempt, 8) / first for attempt in range(1, 7)] == [1, 2, 4, 8, 8, 8]


def test_threads_do_not_shorten_a_job_that_cannot_use_them():
    keys = {"lattice": "48^4", "heatbath": {"precision": "double"}}
    [cost, *_] = costs_of("production.yaml", "coarse_ensemble", **keys)  # with rectangles
    assert cost.minutes(1, 16) == cost.minutes(1, 1) > 10


def test_the_time_follows_the_threads_that_are_set(folder):
    write_config(folder.path, **LARGE)
    threads = "fine_stream=1+31*('001' in wildcards.job)"
    output = folder.snakemake("--dry-run", "--cores", "64", "--set-threads", threads)
    jobs = re.findall(r"log: \S*/fine_stream/hot/(\d+)/.*?runtime=(\d+)", output, re.S)
    on_one, on_many = (int(minutes) - 5 for _, minutes in sorted(jobs))
    assert on_one / on_many == pytest.approx(32**0.8, rel=0.25)


@pytest.mark.parametrize(("lattice", "threads"), [("32^4", 4), ("32^3x80", 8), ("64^4", 32)])
def test_a_large_lattice_gets_a_share_of_a_node(lattice, threads):
    [cost, *_] = costs_of("production.yaml", "generate", lattice=lattice)
    assert cost.threads == threads


def test_a_link_of_a_large_lattice_costs_as_much_more_as_was_measured():
    def per_link(*lattice):
        return on_lattice(SimpleNamespace(lattice=lattice, nc=3), 1e12, 1).seconds / math.prod(
            lattice
        )

    probe, largest = per_link(16, 16, 16, 16), per_link(32, 32, 32, 72)
    assert 1.16 < largest / probe < 1.26  # the kernels' range in validation/speed.md
    assert probe < per_link(24, 24, 24, 24) < largest
    assert per_link(8, 8, 8, 8) == pytest.approx(probe)
    assert per_link(64, 64, 64, 64) == pytest.approx(largest)
