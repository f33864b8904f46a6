# The manifest of a campaign or a production. It is a checkpoint, so that `fields` can wait for it.


checkpoint ensemble:
    input:
        campaign.gate("ensemble"),
    output:
        manifest=campaign.results / "ensemble/manifest.csv",
        stamp=campaign.stamp("ensemble"),
    log:
        campaign.results / "logs/ensemble.log",
    localrule: True
    params:
        command=campaign.command("ensemble"),
    shell:
        "exec {params.command} 2> {log:q}"
