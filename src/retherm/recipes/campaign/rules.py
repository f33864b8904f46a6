"""The rules of a campaign, by name."""

import functools

from retherm.planning import costs
from retherm.planning.jobs import Job, JobName, Rule, analysis, config_keys, with_style
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.ensemble import (
    delivery_job,
    each_stream,
    manifest_rule,
)
from retherm.recipes.segmented import STREAM_RULES, jobs_of_streams
from retherm.streams.segments import Segment

# The config keys that may change between runs, grouped by the first analysis that they affect.
_JUDGED = ("streams", "updates", "ensemble.size")
_COLLECTED = (*_JUDGED, "starts", "reference.updates")
_FITTED = (*_COLLECTED, "analysis.exponentials", "analysis.fit_from", "analysis.fit_to")


def _calibrate(campaign: Campaign) -> Job:
    config, stream = campaign.config, campaign.reference
    tunes = config.algorithm == "hmc" and config.hmc.steps == "auto"
    return Job(
        function="recipes.campaign.preparation.prepare",
        arguments=(campaign,),
        cost=lambda: costs.calibration(stream, campaign.speeds, tunes),
        is_done=lambda: campaign.files.algorithm.exists() and campaign.files.speeds.exists(),
        priority=30,
    )


def _parent_chain(kind: str, campaign: Campaign, number: int) -> Job:
    chain = campaign.stream("", kind, number)
    whole = Segment(0, chain.length)
    return Job(
        function="streams.snapshots.parent_chain",
        arguments=(chain,),
        cost=lambda: costs.evolution(chain, whole, campaign.speeds),
        needs=campaign.before_start(chain),
        is_done=lambda: all(chain.field_path(update).exists() for update in chain.saved),
        size=chain.length,
        evolves=(chain, whole),
    )


def _parent_rule(kind: str) -> Rule:
    return Rule(
        functools.partial(_parent_chain, kind),
        lambda campaign: [(chain.number,) for chain in campaign.parent_chains(kind)],
    )


def _deliver(campaign: Campaign, number: int) -> Job:
    stream = campaign.delivering(number)
    return delivery_job(campaign, number, stream.segment_files(), jobs_of_streams([stream]))


def _deliveries(campaign: Campaign) -> list[JobName]:
    return [("deliver", *key) for key in each_stream(campaign)]


RULES = {
    "calibrate": Rule(_calibrate, has_keys=False),
    "coarse_ensemble": _parent_rule("coarse"),
    "target_ensemble": _parent_rule("target"),
    **STREAM_RULES,
    "deliver": Rule(_deliver, each_stream),
    "verdict": analysis(
        "recipes.campaign.collection.judge",
        1.5,
        lambda campaign: jobs_of_streams(campaign.delivering_streams()),
        config_keys(*_JUDGED),
    ),
    "ensemble": manifest_rule(_deliveries, config_keys(*_JUDGED)),
    "collect": analysis(
        "recipes.campaign.collection.collect",
        1,
        lambda campaign: jobs_of_streams(campaign.fine_streams()),
        config_keys(*_COLLECTED),
    ),
    "autocorrelations": analysis(
        "recipes.campaign.equilibrium.analyse_equilibrium",
        3,
        lambda _: [("collect",)],
        config_keys(*_COLLECTED),
    ),
    "fits": analysis(
        "recipes.campaign.relaxation.analyse_relaxation",
        7,
        lambda _: [("autocorrelations",)],
        config_keys(*_FITTED),
    ),
    "figures": analysis(
        "recipes.campaign.figures.draw_figures",
        5,
        lambda _: [("fits",)],
        with_style(config_keys(*_FITTED)),
    ),
    "summary": analysis(
        "recipes.campaign.summary.write_summary",
        1,
        lambda _: [("fits",), ("ensemble",)],
        config_keys(*_FITTED, "ensemble.format", "folder"),
    ),
}
