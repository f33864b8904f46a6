"""A user's program, written against release 1. It uses every public name, and prints JSON.

Never edit it to suit a later release. `record.py` keeps what release 1 printed.
"""

import contextlib
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import retherm as rt
from retherm.cli.main import main  # what the `retherm` command runs


def command(*words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main([*words, "--json"] if words[0] in ("measure", "autocorr", "plan") else list(words))
    return json.loads(printed.getvalue()) if printed.getvalue().startswith("{") else None


def library():
    hot = rt.GaugeField.hot(shape=(4, 4, 4, 4), seed=1)
    coarse = rt.Chain(field=hot, algorithm=rt.HeatBath(beta=2.3, overrelax=1, c1=-0.331), seed=2)
    found = {"coarse": coarse.advance(updates=3).to_dict("list")}
    fine = rt.Chain(rt.prolong(field=coarse.field, method="converged"), rt.HeatBath(6, trials=9), 3)
    found["fine"] = fine.advance(2).to_dict("list")
    field = rt.restrict(field=fine.field)
    hmc = rt.Chain(field, rt.HMC(beta=5.6, steps=4, warmup=1, integrator="omf2"), 4)
    found["hmc"] = hmc.advance(2).to_dict("list")

    field = rt.GaugeField.from_numpy(links=pickle.loads(pickle.dumps(field.copy())).to_numpy())
    found["loops"] = [
        *field.shape,
        rt.plaquette(field=rt.GaugeField.cold(shape=(2, 2, 2, 2))),
        rt.wilson_loop(field=field, m=1, n=2),
        *rt.partial_plaquettes(field=field),
        *rt.displaced_loops(field=field),
    ]
    flowed = rt.flow(field, times=[0, 0.2], step=None, charges=["q_5li"], tolerance=1e-5)
    found["flow"] = flowed.to_dict("list")
    found["fixed"] = rt.flow(field, [0.1], 0.05, precision="double").to_dict("list")
    for format in "hdf5", "nersc", "ildg", "scidac", "openqcd":
        rt.save(field=field, path=format, format=format)
        found[format] = rt.plaquette(rt.load(path=format, shape=field.shape))
    try:
        rt.load("absent")
    except rt.InputError as error:
        found["error"] = isinstance(error, ValueError)
    return found


def analysis():
    noise = np.modf(43758.5 * np.sin(np.arange(1204.0)).round(9))[0]
    series = np.convolve(noise, np.ones(5), "valid")
    np.savetxt("history", series)
    tau = rt.tau_int(series=series, block=40)
    names = "value", "error", "window", "status", "gamma_value", "gamma_error", "gamma_window"
    rows = [
        (start, stream, update, 1 + size * np.exp(-update / 7) + 0.01 * noise[40 * stream + update])
        for start, size in (("hot", 1), ("cold", -0.5))
        for stream in range(4)
        for update in range(0, 30, 3)
    ]
    table = pd.DataFrame(rows, columns=["start", "stream", "update", "value"])
    fit = rt.fit_relaxation(table=table, exponentials=1)
    return {
        "tau": {name: getattr(tau, name) for name in names},
        "fit": [*fit.tau, fit.asymptote, *fit.amplitudes["hot"], fit.chi2, fit.dof, fit.status],
        "errors": [len(fit.tau_error), fit.asymptote_error > 0, *fit.amplitude_errors],
    }


def commands():
    command("convert", "nersc", "copy", "--format", "ildg", "--force", "--threads", "1")
    command("prolong", "copy", "fine.h5", "--method", "converged")
    command("restrict", "fine.h5", "back.cnfg")
    command("init", "study")
    plan = command("plan", "--configfile", "study/config/tiny.yaml", "--config", "streams=3")
    return {
        "measure": command("measure", "back.cnfg", "--times", "0,0.1", "--loops", "2x2"),
        "autocorr": command("autocorr", "history", "--block", "40", "--column", "1"),
        "plan": {key: plan[key] for key in ("folder", "levels", "jobs")},
        "plan keys": dict.fromkeys(plan),
        "plan rules": {name: dict.fromkeys(row) for name, row in plan["rules"].items()},
        "init": {str(path): None for path in sorted(Path("study").rglob("*")) if path.is_file()},
    }


if __name__ == "__main__":
    print(json.dumps(library() | analysis() | commands()))
