"""Sets streams whose charge has stayed beside the fields of ordinary chains with the same |Q|."""

import numpy as np
import pandas as pd

from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import jackknife

SIZES = 0, 1, 2  # of Q
OBSERVABLES = "t2e_1", "plaquette", "slab_variance"
SETTLED = 60  # the first update that is compared, which was fixed with the runs' sizes
FIELDS_IN_BLOCK = 10  # of an ordinary chain, for its errors


def sector_mean(rows, size, name):
    """Over the fields with |Q| = size, and its error."""
    inside = (abs(rows.charge) == size).to_numpy()
    values = pd.DataFrame(np.c_[rows[name] * inside, inside])
    sums = values.groupby(rows.block.to_numpy()).sum().to_numpy()
    return jackknife(lambda mean: mean[0] / mean[1], sums, len(sums))


def compared(chains, streams, size, name):
    """Both means and the streams' excess in percent, each with its error."""
    old, old_error = sector_mean(chains, size, name)
    new, new_error = sector_mean(streams, size, name)
    error = np.hypot(new_error, old_error * new / old)
    return (old, old_error), (new, new_error), (100 * (new / old - 1), 100 * error / old)


def excess_together(chains, streams, name):
    values, errors = np.transpose([compared(chains, streams, size, name)[2] for size in SIZES])
    mean, weight = np.average(values, weights=errors**-2, returned=True)
    return quoted(mean, weight**-0.5)


def excesses(chains, streams):
    return {name: excess_together(chains, streams, name) for name in OBSERVABLES}


def staying_in_chains(chains):
    """The fields before which a chain's charge has stayed as long as a settled stream's."""
    runs = (chains.groupby("stream").charge.diff() != 0).cumsum()
    return chains[chains["update"] - chains.groupby(runs)["update"].transform("min") >= SETTLED]


def within_sectors(ordinary, assigned):
    chains, streams = (rows[rows.role == "delivered"] for rows in (ordinary, assigned))
    chains = chains.assign(block=np.arange(len(chains)) // FIELDS_IN_BLOCK)
    streams = streams.assign(block=streams.stream)
    steps = chains.groupby("stream")[["charge", "update"]].diff().dropna()
    rate = (steps.charge**2 / steps["update"]).mean()
    print(f"mean square change of a chain's Q in an update {rate:.2g}")
    stayed = streams[(streams.charge == streams.sector).groupby(streams.stream).cummin()]
    settled = stayed[stayed["update"] >= SETTLED]
    for size in SIZES:
        old, new = (rows[abs(rows.charge) == size] for rows in (chains, settled))
        print(f"|Q| = {size}: {len(old)} fields of chains, {len(new)} of", new.stream.nunique())
    print("chains, streams, and their excess in %")
    for name in OBSERVABLES:
        for size in SIZES:
            cells = compared(chains, settled, size, name)
            print(f"  {name}, |Q| = {size}:", *(quoted(*cell) for cell in cells))
        print(f"  {name}, together:", excess_together(chains, settled, name))
    # Staying is a selection. These two were added once the first streams had come out low.
    controls = {
        "chains' fields whose charge has stayed too": staying_in_chains(chains),
        "all streams' fields, moved or not": streams[streams["update"] >= SETTLED],
    }
    for label, rows in controls.items():
        print(f"{label}: {len(rows)}, with the excess", excesses(chains, rows))
    for update, rows in stayed.groupby("update"):
        if min((abs(rows.charge) == size).sum() for size in SIZES) < 2:
            break
        print(f"update {update}: {len(rows)} have stayed, with the excess", excesses(chains, rows))
