# All the rules, for the `campaign` that the Snakefile has loaded.

from retherm.campaign.record import write_record


include: "common.smk"
include: "parents.smk"
include: "streams.smk"
include: "ensemble.smk"
include: "analysis.smk"


report: "../report/campaign.rst"


onstart:
    write_record(campaign)
    drop_default_rate_limit()


onsuccess:
    if files.summary.exists() and files.summary.stat().st_mtime >= files.record.stat().st_mtime:
        print("\n" + files.summary.read_text(encoding="utf-8"))
