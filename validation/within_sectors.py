"""Streams that began in a sector, beside the fields of ordinary chains with the same |Q|.

validation/within_sectors.md has the results, and validation/productions.py makes the runs.

python validation/within_sectors.py table   prints the comparisons
"""

import numpy as np
import pandas as pd
from common import DATA, main, quoted, ratio
from folders import kept_fields

CHAINS_AND_STREAMS = {
    "iwasaki_dense": "iwasaki_in_sectors",
    "iwasaki_ordinary": "iwasaki_in_sectors",
    "ordinary": "in_sectors",
}
SIZES = 0, 1, 2  # of Q
OBSERVABLES = "t2e_1", "plaquette", "slab_variance"
SETTLED = 60  # the first update that is compared, which was fixed with the runs' sizes
UPDATES_IN_BLOCK = 240  # of an ordinary chain, for its errors


def sector_mean(rows, size, name):
    """Over the fields with |Q| = size, and its error."""
    inside = (abs(rows.charge) == size).to_numpy()
    values = pd.DataFrame(np.c_[rows[name] * inside, inside])
    sums = values.groupby(rows.block.to_numpy()).sum().to_numpy()
    return ratio(sums, len(sums))


def excess(base, other, size, name):
    """Of the other's mean in percent, and its error."""
    (old, old_error), (new, new_error) = (sector_mean(rows, size, name) for rows in (base, other))
    return 100 * (new / old - 1), 100 * np.hypot(new_error, old_error * new / old) / old


def together(values, errors):
    mean, weight = np.average(values, weights=errors**-2, returned=True)
    return quoted(mean, weight**-0.5)


def excesses(base, other, name):
    """The values and the errors, each for all sizes of Q."""
    return np.transpose([excess(base, other, size, name) for size in SIZES])


def compare(label, base, other):
    counts = ([int((abs(rows.charge) == size).sum()) for size in SIZES] for rows in (other, base))
    print(f"{label}:", "{} fields over {}".format(*counts))
    for name in OBSERVABLES:
        found = excesses(base, other, name)
        print(f"  {name}", *map(quoted, *found), "together", together(*found))


def staying_in_chains(chains):
    """The fields before which a chain's charge has stayed as long as a settled stream's."""
    stays = (chains.groupby("stream").charge.diff() != 0).cumsum()
    return chains[chains["update"] - chains.groupby(stays)["update"].transform("min") >= SETTLED]


def within_sectors(chains, streams):
    stretch = (chains["update"] - chains["update"].min()) // UPDATES_IN_BLOCK
    chains = chains.assign(block=chains.groupby([chains.stream, stretch]).ngroup())
    streams = streams.assign(block=streams.stream)
    steps = chains.groupby("stream")[["charge", "update"]].diff().dropna()
    rate = (steps.charge**2 / steps["update"]).mean()
    print(f"mean square change of a chain's Q in an update {rate:.2g}")

    has_stayed = (streams.charge == streams.sector).groupby(streams.stream).cummin()
    is_settled = streams["update"] >= SETTLED
    stayed, stayed_in_chains = streams[has_stayed & is_settled], staying_in_chains(chains)
    print(stayed.stream.nunique(), "streams have stayed. Excesses in %, for |Q| =", SIZES)
    compare("streams that stayed, over chains", chains, stayed)
    # Staying is a selection. The next two lines apply it to the chains too.
    compare("chains that stayed, over chains", chains, stayed_in_chains)
    compare("streams that stayed, over chains that stayed", stayed_in_chains, stayed)
    compare("all streams, over chains", chains, streams[is_settled])
    by_update = streams.groupby("update")
    course = {update: together(*excesses(chains, rows, "t2e_1")) for update, rows in by_update}
    print("t2e_1 of all streams, over chains, by update:", course)


def table():
    for names in CHAINS_AND_STREAMS.items():
        print("\n{} against {}".format(*names))
        within_sectors(*(kept_fields(DATA / "productions", name, "delivered") for name in names))


if __name__ == "__main__":
    main(__doc__, table)
