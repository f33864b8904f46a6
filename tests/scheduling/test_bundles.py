"""Which pending jobs share a bundle."""

import graphlib
from collections import Counter

import pytest
from campaigns import ROOT

from retherm.config.reading import read_overrides
from retherm.recipes.modes import jobs_of, load_recipe
from retherm.scheduling.bundles import Bundling, Listing

pytestmark = pytest.mark.any_width
CONFIGS = {
    "tiny": ["streams=5", "jobs.segment=4"],
    "tiny_studies": [],
    "production": ["beta=6.6", "lattice=32^4", "streams=9", "jobs.segment=50"],
}


@pytest.fixture(params=CONFIGS)
def jobs(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    overrides = read_overrides(CONFIGS[request.param])
    return jobs_of(load_recipe([ROOT / f"config/{request.param}.yaml"], overrides))


def work_of(jobs):
    return [name for name in jobs.names() if not jobs.rules[name[0]].is_analysis]


def bundled(jobs, how):
    listing = Listing(jobs)
    return listing.bundle(listing.upstream(work_of(jobs)), dict.fromkeys(jobs.rules, how))


@pytest.mark.parametrize("how", [Bundling(20, cores=2), Bundling(600), Bundling(1e9)])
def test_bundles_hold_each_job_once_and_none_waits_for_itself(jobs, how):
    bundles = bundled(jobs, how)
    assert Counter(name for each in bundles for name in each.members) == Counter(work_of(jobs))
    assert all(name[0] == each.rule for each in bundles for name in each.members)
    assert len({(each.rule, each.label) for each in bundles}) == len(bundles)

    # A member that needed another, however indirectly, would close a circle here.
    place = {name: k for k, each in enumerate(bundles) for name in each.members}
    graph = {
        k: {place[need] for name in each.members for need in jobs[name].needs}
        for k, each in enumerate(bundles)
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(bundles)


def test_short_jobs_share_a_bundle_and_long_ones_do_not(jobs):
    assert len(bundled(jobs, Bundling(1e9))) < len(work_of(jobs)) * 2 / 3
    assert len(bundled(jobs, Bundling(0.01))) == len(work_of(jobs))


@pytest.mark.parametrize("jobs", ["tiny"], indirect=True)
def test_a_job_that_is_done_is_in_no_bundle(jobs):
    stream = jobs.recipe.stream("", "hot", 0)
    first, second = stream.segments[4], stream.segments[8]
    stream.history(first).parent.mkdir(parents=True)
    stream.history(first).touch()
    wanted = [("flow", *stream.key, second)]
    assert Listing(jobs).upstream(wanted) == [
        ("calibrate",),
        ("fine_stream", *stream.key, second),
        *wanted,
    ]
