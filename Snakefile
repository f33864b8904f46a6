# A multiscale campaign, or a suite of studies.
# Its config is config/config.yaml, unless --configfile names another.

from retherm.workflow import RULES, load_campaign

campaign = load_campaign(workflow)


include: RULES


rule all:
    default_target: True
    input:
        TARGETS,
