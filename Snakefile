# A multiscale campaign. Its config is config/config.yaml, unless --configfile names another.

from retherm.workflow import RULES, load_campaign

campaign = load_campaign(workflow)


include: RULES


rule all:
    default_target: True
    input:
        rules.ensemble.output,
        rules.tables.input,
        rules.figures.output,
        rules.summary.output,
