"""The job that all of a campaign's streams wait for."""

from retherm.base.action import Action
from retherm.planning.calibration import calibrate
from retherm.recipes.campaign.campaign import Campaign
from retherm.streams.bulk_transition import checked_plaquettes
from retherm.streams.tuning import tune


def prepare(campaign: Campaign) -> None:
    """Check the couplings, fix the algorithm, and time this machine.

    The check comes first: writing the algorithm's file fixes the folder's physics, and the user
    must still be able to change a coupling that is refused.
    """
    config, coarse, key = campaign.config, campaign.config.coarse, campaign.random_key
    checked_plaquettes("beta", Action(config.beta), config.nc, config.lattice, key)
    if coarse.beta and not campaign.imported:
        action = Action(coarse.beta, coarse.action)
        checked_plaquettes("coarse.beta", action, config.nc, config.coarse_lattice, key)
    tune(campaign.reference, config.hmc.acceptance)
    calibrate(campaign)
