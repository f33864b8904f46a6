"""The size and seed of each validation production, which were fixed before it began."""

from pathlib import Path

from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.production import Production

FOLDER = Path("validation/data/productions")


def fixed(beta, lattice, streams, seed, sectors, rethermalize, size=1, separation=1, **others):
    ensemble = {"rethermalize": rethermalize, "size": size, "separation": separation}
    keys = {"beta": beta, "lattice": lattice, "streams": streams, "seed": seed}
    return keys | {"topology": {"sectors": sectors}, "ensemble": ensemble} | others


SHIPPED = {"beta": 6.13, "lattice": "16^4", "fields": 64}
SPARSE = {"measure": {"per_window": 1}}
SLOW_CHARGE = SPARSE | {"action": "iwasaki"}
RUNS = {
    **{f"shipped_{seed}": SHIPPED | {"seed": seed} for seed in (31, 32, 33)},
    # Their two fields come one and two separations after the last update that is judged.
    **{
        f"6.13_{seed}": fixed(
            6.13, "16^4", 32, seed, "published", 288 if seed == 12 else 192, 2, 32
        )
        for seed in range(11, 16)
    },
    "long_box": fixed(5.96, "12^3x24", 12, 21, "published", 96, 20, 12, **SPARSE),
    "ordinary": fixed(6.13, "16^4", 8, 22, "inherited", 300, 120, 24, **SPARSE),
    # This one was ended after 106 streams, as hardly any charge stays for so long at this coupling.
    "in_sectors": fixed(6.13, "16^4", 360, 23, [0, 1, 2], 64, 2, 16, **SPARSE),
    "iwasaki_ordinary": fixed(2.6, "12^4", 6, 27, "inherited", 600, 160, 24, **SLOW_CHARGE),
    "iwasaki_in_sectors": fixed(2.6, "12^4", 450, 28, [0, 1, 2], 12, 9, 12, **SLOW_CHARGE),
    # A control for the last: chains whose charge is looked at as often as its streams'.
    "iwasaki_dense": fixed(2.6, "12^4", 8, 29, "inherited", 300, 360, 12, **SLOW_CHARGE),
    "0.05fm": fixed(6.42, "24^4", 32, 24, "published", 288),
    "0.04fm": fixed(6.5619, "32^4", 24, 25, "published", 504),
    "largest": fixed(6.17, "32^3x72", 12, 26, "published", 108, **SPARSE),
}


# The input <Q²> that the kept streams' sectors were drawn with. Their random key is their seed.
KEPT_INPUTS = {
    **dict.fromkeys([name for name in RUNS if name.startswith(("6.13", "ord", "in_"))], 1.9793),
    **dict.fromkeys([name for name in RUNS if "iwasaki" in name], None),
    "long_box": 4.0917,
    "0.05fm": 1.8012,
    "0.04fm": 2.619,
    "largest": 55.529,
}


def production_of(name, **changes):
    config = ProductionConfig(mode="production", **RUNS[name] | changes)
    production = Production.from_config(config)
    if name not in KEPT_INPUTS:
        return production
    topology = production.ladder.topology.model_copy(update={"q2": KEPT_INPUTS[name]})
    ladder = production.ladder.model_copy(update={"topology": topology})
    return Production(config, config.folder, ladder, config.seed, [], {})
