# All the rules, for the `campaign` that the Snakefile has loaded. They define TARGETS.

from retherm.studies.suite import Suite


include: "common.smk"
include: "suite.smk" if isinstance(campaign, Suite) else "campaign.smk"


report: "../report/campaign.rst"


onstart:
    write_record(campaign)
    drop_default_rate_limit()


onsuccess:
    if files.summary.exists() and files.summary.stat().st_mtime >= files.record.stat().st_mtime:
        print("\n" + files.summary.read_text(encoding="utf-8"))
