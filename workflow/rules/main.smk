# All the rules, for the `campaign` that the Snakefile has loaded. They define TARGETS.
#
# Each rule runs JOB, which load_campaign points at a frozen copy of the config, with its own name
# and wildcards. Under that name, its mode's table in src/retherm/*/jobs.py has the function, the
# settings that make its result stale, and the cost that `job` turns into resources.
#
# Rules that make fields have no params, and their inputs are ancient. The physics of a folder cannot
# change, since loading the config refuses that. So nothing else should rerun them.

import time

import retherm
from retherm.base.atomic import remove_abandoned_files
from retherm.driver.requests import Requests

job = Requests(campaign)
RESULTS = campaign.files.folder
BEGAN = time.time()


wildcard_constraints:
    start="hot|cold|r-I|r-II|reference",
    number=r"\d+",
    first=r"\d+",
    last=r"\d+",


include: "queue.smk"
include: f"{campaign.mode}.smk"


report: "../report/campaign.rst"


onsuccess:
    remove_abandoned_files(RESULTS, since=BEGAN)
    summary = RESULTS / "summary.txt"
    if summary.exists() and summary.stat().st_mtime >= campaign.record.stat().st_mtime:
        print("\n" + summary.read_text(encoding="utf-8"))
