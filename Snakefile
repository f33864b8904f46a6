# retherm's rules, for a production, a series, a campaign or a suite.
# The config is config/config.yaml, unless --configfile names another.

from retherm.workflow import RULES, load_campaign

campaign = load_campaign(workflow)


include: RULES


rule all:
    default_target: True
    input:
        TARGETS,
