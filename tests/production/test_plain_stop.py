"""A folder of release 1 keeps its rounds, and stops where release 1 would."""

import json
import math

import pandas as pd
import pytest
from productions import small

from retherm.engine.layout import Span, Stream
from retherm.recipes.production.plain_stop import shows_a_fault

pytestmark = pytest.mark.any_width
# Whether release 1 went on, for each case of made_up.
WENT_ON = "yyyyyyyyynnnnnnyyyynyynnnnnynnyyyyyyyynynynnyynnyyynnyynyynnyyynnnynyyyyyynynnyn"


def made_up(case):
    """Streams that drift, remember and have too large a χ, each by a measure of its own."""

    def noise(*key):
        return math.sin(1e3 * math.sin(sum(k * math.sqrt(n + 2) for n, k in enumerate(key)) + case))

    drift, memory, frozen, wide = (abs(noise(k)) ** 3 for k in range(4))
    rows = []
    for s in range(12):
        for u in 12, 16, 24, 32:
            energy = 0.3 + 0.03 * (4 * memory * noise(s, 0, 1) + noise(s, u, 2) + 16 * drift / u)
            q = (2 + 2 * wide) * (frozen**0.2 * noise(s, 0, 3) + (1 - frozen) * noise(s, u, 4))
            loops = ("wilson_loop", "displaced_0", "displaced_4")
            others = {name: 0.2 + 0.01 * noise(s, u, 5 + k) for k, name in enumerate(loops)}
            rows.append({"stream": s, "update": u, "t2e_1": energy, "q": q, **others})
    return pd.DataFrame(rows)


def test_a_folder_of_release_1_keeps_its_stop(tmp_path):
    keys = {"beta": 6.13, "lattice": "16^4", "coarse": {}, "measure": {"flow_times": [1]}}
    new = small(tmp_path, **keys)
    record = json.loads(new.record.read_text())
    del record["ladder"]["topology"], record["ladder"]["bounds_bias"]
    record["ladder"]["levels"][0]["updates"], record["config"]["measure"]["per_window"] = 32, 2
    new.record.write_text(json.dumps(record))
    (new.files / "levels").mkdir()
    (new.files / "levels/some.h5").touch()

    old = small(tmp_path, write=False, **keys)
    old.require_same_physics()
    target = old.target
    assert not old.assigns_sectors
    assert (target.rounds, target.separation) == ([32, 64, 128, 256], 16)
    assert target.measured_updates(Stream("r-II", 0), Span(0, 64)) == [12, 16, 24, 32, 48, 64]
    went_on = (shows_a_fault(target.config, made_up(case), 32) for case in range(len(WENT_ON)))
    assert "".join("ny"[each] for each in went_on) == WENT_ON
