"""What a new production chooses: its streams, levels and first field, and what its plan says."""

import json
import math
from pathlib import Path

import pytest
from productions import small

import retherm as rt
from retherm.planning.plan import plan
from retherm.planning.speeds import Speeds
from retherm.recipes.modes import jobs_of, load_recipe
from retherm.recipes.production import pricing

pytestmark = pytest.mark.any_width
SHIPPED = Path(__file__).parents[2] / "config/production.yaml"
# As timed in single precision with AVX-512. These prices are a model, and no test times anything.
SPEEDS = Speeds(heatbath=83, overrelax=51, rectangles=265, flow_step=133, save=250, load=250)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda **keys: load_recipe([], {"mode": "production", **keys})


def planned(production):
    production.timed = SPEEDS
    return plan(jobs_of(production), 2)


def split(production):
    return production.config.streams, production.config.ensemble.size


@pytest.mark.parametrize("lattice", ["24^4", "32^3x64"])
@pytest.mark.parametrize("spacing", [0.12, 0.1, 0.09, 0.075, 0.07, 0.06, 0.051, 0.05])
def test_fields_are_never_much_dearer_than_from_ordinary_streams(load, spacing, lattice):
    found = planned(load(spacing=spacing, lattice=lattice, fields=200))
    assert found["streams"] * found["size"] == 200
    assert found["core_hours"] < 1.1 * found["ordinary_core_hours"]
    assert found["final_disk_bytes"] < 1.3 * 200 * 576 * math.prod(found["levels"][-1]["lattice"])
    tau = 400 * (0.05 / spacing) ** 5.13
    assert found["streams"] >= 32 or tau < 1.02 * found["first_field"]


def test_an_ordinary_charge_costs_two_autocorrelation_times(load):
    found = planned(load(spacing=0.05, lattice="16^4", streams=200))
    update_hours = 4 * 16**4 * (83 + 7 * 51) / 3.6e12
    assert found["independent_charges"] == 200
    expected = (200 * 2 * 400 + 8 * 3 * 400) * update_hours
    assert expected < found["ordinary_core_hours"] < 1.1 * expected  # with its measurements


def test_the_charges_of_a_long_stream_are_its_length_over_two_times(load):
    ensemble = {"size": 500, "separation": 10}
    production = load(spacing=0.075, lattice="16^4", streams=8, ensemble=ensemble)
    assert production.independent_charges == pytest.approx(8 * 5000 / (2 * 50), rel=0.02)


@pytest.mark.parametrize("keys", [{"fields": 64}, {"streams": 200}, {"fields": 200, "levels": 3}])
def test_the_quick_price_is_that_of_the_plan(load, keys):
    production = load(spacing=0.05, lattice="32^3x64", **keys)
    quick = pricing.core_seconds(production.config, production.ladder, production.levels, SPEEDS)
    assert quick / 3600 == pytest.approx(planned(production)["core_hours"], rel=0.05)


def test_the_price_picks_the_levels(load):
    def levels(**keys):
        return len(load(**{"spacing": 0.05, "lattice": "24^4", "streams": 32} | keys).ladder.levels)

    assert levels() == 3
    assert levels(topology={"sectors": "inherited"}) == levels(coarse={"separation": 500}) == 2
    assert levels(spacing=0.051) == 2  # a third would be too coarse to match
    assert levels(boundary="open") == 2
    assert levels(boundary="open", streams=None, fields=100) == 1


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"fields": 64}, (8, 8)),
        ({"fields": 100}, (10, 10)),
        ({"fields": 97}, (9, 11)),
        ({"fields": 3}, (8, 1)),
        ({"fields": 3, "ensemble": {"rethermalize": 50}}, (3, 1)),
        ({"fields": 64, "streams": 20}, (20, 4)),
        ({"fields": 64, "ensemble": {"size": 3}}, (22, 3)),
        ({"fields": 64, "streams": 16, "ensemble": {"size": 4}}, (16, 4)),
        ({"fields": 66, "topology": {"sectors": list(range(-5, 6))}}, (11, 6)),
        ({"fields": 20, "beta": 6.42, "lattice": "24^4"}, (20, 1)),
        ({"fields": 128, "beta": 6.42, "lattice": "24^4"}, (32, 4)),
    ],
)
def test_the_split_of_the_fields(load, keys, expected):
    found = split(load(**{"beta": 6.13, "lattice": "16^4"} | keys))
    assert found == expected or (keys == {"fields": 97} and 97 <= math.prod(found) <= 104)


def test_a_later_source_of_the_size_replaces_an_earlier_one(load, tmp_path):
    both = {"streams": 10, "ensemble": {"size": 3}}
    with pytest.raises(rt.InputError, match="make 30 fields in place of 64"):
        load(beta=6.13, lattice="16^4", fields=64, **both)
    assert split(load_recipe([SHIPPED], both)) == (10, 3)
    (tmp_path / "later.yaml").write_text(json.dumps(both))
    assert split(load_recipe([SHIPPED, tmp_path / "later.yaml"], {"fields": 16})) == (8, 2)


def test_more_fields_lengthen_the_streams_of_a_folder(load):
    keys = {"beta": 6.13, "lattice": "16^4"}
    first = load(**keys, streams=12)
    first.write_record()
    (first.files / "levels").mkdir()
    (first.files / "levels/some.h5").touch()
    later = load(**keys, fields=100)
    assert (split(later), later.ladder) == ((12, 9), first.ladder)


@pytest.mark.parametrize(("fields", "expected"), [(64, (16, 4)), (80, (20, 4)), (200, (32, 7))])
def test_more_fields_keep_every_field_where_streams_are_added(load, fields, expected):
    keys = {"spacing": 0.05, "lattice": "24^4"}
    first = load(**keys, streams=16, ensemble={"size": 4})
    first.write_record()
    (first.files / "levels").mkdir()
    (first.files / "levels/some.h5").touch()
    for _ in range(2):
        (later := load(**keys, fields=fields)).write_record()
        assert split(later) == expected


@pytest.mark.parametrize("ensemble", [{"rethermalize": 150}, {"cap": 40}])
def test_a_fixed_length_is_not_spent_on_hot_starts(load, ensemble):
    assert load(spacing=0.05, lattice="24^4", fields=32, ensemble=ensemble).assigns_sectors


def test_a_cap_below_the_first_round_leaves_the_later_ones_on_its_fields(load):
    schedule = load(
        spacing=0.05, lattice="32^3x64", fields=200, ensemble={"cap": 70}
    ).ladder.schedule
    assert {(end - 70) % 48 for end in schedule.rounds} == {0}


def test_fields_use_every_file_of_the_user(tmp_path):
    for number in range(9):
        rt.save(rt.GaugeField.cold((4,) * 4), tmp_path / f"own{number}.h5")
    keys = {"mode": "production", "output": str(tmp_path), "beta": 5.7, "lattice": "4^4"}
    production = load_recipe([], keys | {"fields": 20, "fine": {"files": f"{tmp_path}/own*.h5"}})
    assert split(production) == (9, 3)

    keys |= {"name": "few", "fields": 12, "ensemble": {"rethermalize": 4}}
    for _ in range(2):
        production = load_recipe([], keys | {"fine": {"files": f"{tmp_path}/own[0-3].h5"}})
        assert split(production) == (4, 3)
        production.write_record()
        (production.files / "measurements").mkdir(exist_ok=True)
        (production.files / "measurements/some.h5").touch()


@pytest.mark.parametrize(
    "keys",
    [
        {"spacing": 0.1, "lattice": "12^4", "streams": 32},
        {"spacing": 0.075, "lattice": "16^4", "streams": 32},
        {"spacing": 0.05, "lattice": "24^4", "streams": 200},
        {"spacing": 0.04, "lattice": "32^4", "streams": 200},
        {"spacing": 0.05, "lattice": "32^3x64", "fields": 200},
    ],
)
def test_the_first_field_comes_early_in_the_family(load, keys):
    production = load(**keys)
    assert not production.ladder.outside_family
    assert 4 <= production.delivering(0).saved[0] * keys["spacing"] <= 7.5


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"boundary": "open"}, "open"),
        ({"lattice": "32^3x8"}, "hot"),
        ({"action": "iwasaki"}, "Wilson"),
        ({"algorithm": "hmc"}, "update"),
        ({"heatbath": {"overrelax": 2}}, "update"),
        ({"spacing": 0.035, "lattice": "40^4"}, "spacing"),
        ({"lattice": "12^4"}, "box"),
        ({"levels": 1}, "no coarse level"),
        ({"coarse": {"action": "wilson"}}, "parents"),
        ({"coarse": {"thermalize": 20}}, "parents"),
        ({"prolongation": "ape"}, "parents"),
        ({"measure": {"flow_times": [1, 2]}}, "reach further"),
        ({"measure": {"t0": 1}}, "measure.t0"),
        ({"heatbath": {"overrelax": 4}, "coarse": {"separation": 100, "thermalize": 500}}, ""),
    ],
)
def test_the_limits_of_the_family(load, keys, reason):
    production = load(**{"spacing": 0.075, "lattice": "16^4"} | keys)
    assert reason in production.ladder.outside_family
    assert (production.envelopes is None) == bool(reason)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, None),
        ({"spacing": 0.1, "lattice": "12^4", "fields": 200}, None),
        ({"boundary": "open"}, "gain nothing with open boundaries"),
        ({"spacing": 0.1, "lattice": "12^4", "streams": 200}, "gain nothing here"),
        ({"topology": {"sectors": "inherited"}}, "at best be unknown, as no sectors are assigned"),
        ({"action": "iwasaki", "spacing": 0.07}, "at best be unknown, as no sectors are assigned"),
        (
            {"streams": 3, "ensemble": {"rethermalize": 200}},
            "at best be unknown, as there are fewer",
        ),
        ({"ensemble": {"rethermalize": 20}}, "likely to be unknown"),
    ],
)
def test_the_plan_says_what_cannot_be_had(load, keys, said):
    outlook = load(**{"spacing": 0.05, "lattice": "24^4"} | keys).outlook()
    assert said in " ".join(outlook) if said else not outlook


def test_an_empty_folder_takes_the_first_field_of_its_new_size(tmp_path):
    keys = {"beta": 6.13, "lattice": "16^4", "heatbath": {}, "coarse": {}, "measure": {}}
    few, many = (small(tmp_path, **keys, streams=n).rounds.ends[0] for n in (8, 500))
    assert few < many
