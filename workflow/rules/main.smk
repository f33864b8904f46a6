# All the rules, for the `campaign` that the Snakefile has loaded. They define TARGETS.

from retherm.production.production import Production
from retherm.studies.suite import Suite


include: "common.smk"
include: {Suite: "suite.smk", Production: "production.smk"}.get(type(campaign), "campaign.smk")


report: "../report/campaign.rst"


onstart:
    write_record(campaign)
    drop_default_rate_limit()


onsuccess:
    if files.summary.exists() and files.summary.stat().st_mtime >= files.record.stat().st_mtime:
        print("\n" + files.summary.read_text(encoding="utf-8"))
