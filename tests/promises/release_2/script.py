"""A user's program, written against release 2. It uses the names that release 1 did not have.

Never edit it to suit a later release. `record.py` keeps what release 2 printed.
"""

import contextlib
import io
import json

import numpy as np

import retherm as rt
from retherm.cli.main import main  # what the `retherm` command runs


def command(*words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main([*words, "--json"] if words[0] != "init" else list(words))
    return json.loads(printed.getvalue()) if words[0] != "init" else None


def library():
    hot = rt.GaugeField.hot((4, 4, 4, 4), seed=1, boundary="open")
    chain = rt.Chain(hot, rt.HeatBath(5.8, overrelax=1, precision="double"), seed=2)
    found = {"open": chain.advance(2).to_dict("list")}
    field = rt.GaugeField.from_numpy(chain.field.to_numpy(), boundary="open")
    rt.save(field, "open.cnfg", format="openqcd")
    cold = rt.GaugeField.cold((2, 2, 2, 4), boundary="open")
    found["boundaries"] = [each.boundary for each in (field, cold, rt.load("open.cnfg"))]
    keywords = {"charges": ["q_3loop"], "tolerance": 1e-5, "precision": "double"}
    found["slices"] = rt.flow_slices(field=field, times=[0.1], step=None, **keywords).to_dict(
        "list"
    )

    periodic = rt.GaugeField.hot((4, 4, 4, 4), seed=3)
    single = rt.Chain(periodic, rt.HeatBath(5.8, precision="single"), seed=4)
    found["single"] = single.advance(1).to_dict("list")
    improved = rt.Chain(periodic, rt.HMC(4.2, steps=4, warmup=1, c1=-1 / 12), seed=5)
    found["improved"] = improved.advance(1).to_dict("list")
    loop = rt.polyakov_loop(field=improved.field)
    found["polyakov"] = [loop.real, loop.imag]
    return found


def analysis():
    jitter = 0.01 * np.modf(43758.5 * np.sin(np.arange(600.0)).round(9))[0]
    np.savetxt("history", jitter)
    account = command("autocorr", "history", "--charge")
    return {
        "frozen at 0": [rt.tau_int(jitter, charge=True).status, account["status"]],
        "autocorr keys": dict.fromkeys(account),
        "files": account["files"],
    }


def commands():
    command("init", "study")
    plan = command(
        "plan",
        "--configfile",
        "study/config/production.yaml",
        "--config",
        "topology={sectors: [1, 0]}",
    )
    return {"sectors": plan["sectors"], "plan keys": dict.fromkeys(plan)}


if __name__ == "__main__":
    print(json.dumps(library() | analysis() | commands()))
