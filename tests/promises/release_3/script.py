"""A user's program, written against release 3. It uses the names that release 2 did not have.

Never edit it to suit a later release. `record.py` keeps what release 3 printed.
"""

import contextlib
import io
import json
import tarfile
from pathlib import Path

import retherm as rt
from retherm.cli.main import main  # what the `retherm` command runs


def command(*words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main(list(words))
    return printed.getvalue()


def transforms():
    chain = rt.Chain(rt.GaugeField.cold((4, 4, 4, 4)), rt.HeatBath(6.5), seed=1, device="cpu")
    chain.advance(2)
    field = chain.field
    fields = {
        "ape": rt.smear(field, "ape", steps=2, weight=0.4, spatial=True),
        "stout": rt.smear(field, method="stout"),
        "hyp": rt.smear(field, "hyp", weight=(1, 1, 0.5)),
        "flowed": rt.flowed(field, time=0.2, step=0.05),
    }
    rt.save(field, "field.h5")
    command("convert", "field.h5", "made.h5", "--smear", "ape", "--flow", "0.1")
    fields["converted"] = rt.load("made.h5")
    fixed = rt.fix_gauge(fields["flowed"], gauge="landau", tolerance=1e-14)
    return {name: rt.plaquette(each) for name, each in fields.items()} | {
        "functional": fixed.to_numpy().trace(axis1=-2, axis2=-1).real.mean(),
        "loops": rt.wilson_loops(field, r=2, t=1).to_dict("list"),
    }


def other_group():
    field = rt.GaugeField.hot((2, 2, 2, 2), seed=2, nc=2)
    return {"su2": [field.nc, rt.GaugeField.from_numpy(field.to_numpy()).nc, rt.plaquette(field)]}


def ensemble():
    with tarfile.open(Path(__file__).parents[1] / "release_2/sectors.tar.xz") as archive:
        archive.extractall(filter="data")
    opened = rt.Ensemble("results/kept")
    return {
        "fields": [rt.plaquette(field) for field in opened],
        "verdict": opened.verdict,
        "manifest": dict.fromkeys(opened.manifest),
        "results": dict.fromkeys(opened.keys()),
        "verify keys": dict.fromkeys(json.loads(command("verify", "results/kept", "--json"))),
    }


if __name__ == "__main__":
    print(json.dumps(transforms() | other_group() | ensemble()))
