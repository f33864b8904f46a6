"""The errors of the stabilized flow, and of the blocked one, on the fields of a production.

validation/precision.md has the results.

python validation/flow_integrators.py run FOLDER COUNT   flows so many of its fields again, finely
python validation/flow_integrators.py table              prints the differences
"""

from pathlib import Path

import pandas as pd
from common import DATA, main, quoted, write

FOLDER = DATA / "flow_integrators"


def run(folder, count):
    import retherm as rt
    from retherm.recipes.modes import recipe_in
    from retherm.streams.measuring import along_blocked_flow

    folder = Path(folder)
    manifest = pd.read_csv(folder / "ensemble/manifest.csv").drop_duplicates("stream")
    measured, pieces = pd.read_csv(folder / "tables/flow.csv"), []
    how = recipe_in(folder).measurement
    for field in manifest[: int(count)].itertuples():
        ours = measured[(measured.stream == field.stream) & (measured["update"] == field.update)]
        loaded = rt.load(folder / "ensemble" / field.file)
        fine = rt.flow(loaded, ours.t, None, "q_clover", tolerance=3e-4, precision="single")
        both = ours.merge(fine, on="t", suffixes=("", "_fine"))
        blocked = pd.DataFrame(along_blocked_flow(loaded, how))[["energy", "q_clover"]]
        both = both.join(blocked.add_suffix("_blocked"))
        pieces.append(both.filter(regex="^(stream|t$|energy|q_clover)"))
    write(FOLDER / f"{folder.name}.csv", pd.concat(pieces), 7)


def table():
    for path in sorted(FOLDER.glob("*.csv")):
        for t, rows in pd.read_csv(path).groupby("t"):
            energy, q = rows.energy / rows.energy_fine - 1, rows.q_clover - rows.q_clover_fine
            shift = quoted(1e4 * energy.mean(), 1e4 * energy.sem())
            largest = f"largest in E {abs(energy).max():.1e}, in Q {abs(q).max():.1e}"
            print(f"{path.stem}, {len(rows)} fields, t = {t:.2f}: E by {shift}e-4, {largest}")
            ratio, kinship = (
                rows.energy_blocked / rows.energy,
                rows.energy_blocked.corr(rows.energy),
            )
            squares = (rows.q_clover_blocked**2).sum() / (rows.q_clover**2).sum()
            print(f"  blocked: {ratio.mean():.3f} ± {ratio.std():.3f}", end=", ")
            print(f"correlation {kinship:.3f}, ratio of Q² {squares:.2f}")


if __name__ == "__main__":
    main(__doc__, run, table)
