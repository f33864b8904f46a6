"""The order in which people expect numbered files."""

import re


def natural_order(name: str) -> list[str | int]:
    """A key for sorting that takes numbers by their value, so that cfg_9 comes before cfg_10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]+)", name))]
