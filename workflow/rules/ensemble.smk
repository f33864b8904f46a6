# The manifest of a campaign or a production. It is a checkpoint, so that `fields` can wait for it.


checkpoint ensemble:
    input:
        campaign.each.gate("ensemble"),
    output:
        manifest=campaign.each.results / "ensemble/manifest.csv",
        stamp=campaign.each.stamp("ensemble"),
    log:
        campaign.each.results / "logs/ensemble.log",
    localrule: True
    params:
        command=campaign.each.command("ensemble"),
    shell:
        "exec {params.command} 2> {log:q}"
