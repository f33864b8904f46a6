"""The jobs of a campaign, by the names of their rules."""

from retherm.engine import costs
from retherm.engine.jobs import Job, JobTable, analysis, keys
from retherm.engine.layout import Span, Stream
from retherm.engine.shared_jobs import DELIVER, manifest_job, stream_jobs
from retherm.engine.status import walked

# The keys that may change in a folder, by the first result that they decide.
_JUDGED = ("streams", "updates", "ensemble.size")
_COLLECTED = (*_JUDGED, "starts", "reference.updates")
_FITTED = (*_COLLECTED, "analysis.exponentials", "analysis.fit_from", "analysis.fit_to")


def _parent_chain(kind: str) -> Job:
    return Job(
        "campaign.preparation.run_parent_chain",
        lambda run: [(run, chain) for chain in run.parent_chains() if chain.start == kind],
        lambda run, number: (run, Stream(kind, int(number))),
        cost=lambda run, chain: costs.evolution(run, chain, run.length(chain), 0, 1 + 1 / 8),
        result=lambda run, chain: run.files.parent(chain, 0),
        progress=lambda run, chain: walked(run, chain, Span(0, run.length(chain))),
    )


JOBS: JobTable = {
    "calibrate": Job(
        "campaign.preparation.calibrate",
        cost=costs.calibration,
        result=lambda campaign: campaign.files.algorithm,
    ),
    "coarse_ensemble": _parent_chain("coarse"),
    "target_ensemble": _parent_chain("target"),
    **stream_jobs(runs=lambda campaign: [campaign], find_run=lambda campaign: campaign),
    "deliver": DELIVER,
    "verdict": analysis("campaign.collection.judge", 1.5, settings=keys(*_JUDGED)),
    "ensemble": manifest_job(*_JUDGED),
    "collect": analysis("campaign.collection.collect", 1, settings=keys(*_COLLECTED)),
    "autocorrelations": analysis(
        "campaign.equilibrium.analyse_equilibrium", 3, settings=keys(*_COLLECTED)
    ),
    "fits": analysis("campaign.relaxation.analyse_relaxation", 7, settings=keys(*_FITTED)),
    "figures": analysis(
        "campaign.figures.draw_figures", 5, settings=keys(*_FITTED, "analysis.style")
    ),
    "summary": analysis(
        "campaign.summary.write_summary", 1, settings=keys(*_FITTED, "ensemble.format", "folder")
    ),
}
