"""The key of a folder's random numbers, which follows from its seed and its physics.

Two chains with the same random numbers stay correlated even at different couplings. So the seed
alone is not the key. A folder records its key when it begins, and keeps it from then on.
"""

import hashlib
import json
import zlib

from retherm.folder.physics import Physics


def seed_from_name(name: str) -> int:
    """The seed of a new folder whose config gives none."""
    return zlib.crc32(name.encode())


def hashed(text: str) -> int:
    """A hash of the text in 64 bits, which is the size of the generator's key."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def new_random_key(physics: Physics) -> int:
    """The key for the seed and the other config keys that decide the Markov chains.

    Pass no key of the measurements, so that those do not change the fields. Pass a key that
    is new to the config only if it is not at its default, so that older configs keep their fields.
    """
    return hashed(json.dumps(physics, sort_keys=True))
