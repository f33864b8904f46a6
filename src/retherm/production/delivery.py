"""The rule that exports and checksums the fields of one of the target's streams."""

from retherm.campaign.delivery import deliver_fields
from retherm.campaign.layout import Stream
from retherm.production.production import Production


def deliver(production: Production, number: int) -> None:
    target, format = production.target, production.config.ensemble.format
    deliver_fields(target, Stream("r-II", number), format, target.generation_files(number), "loops")
