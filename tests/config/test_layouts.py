"""Any layout of a config reads as the plain file does, and what is written reads back."""

import json

import pytest
import yaml
from campaigns import ROOT
from hypothesis import given
from hypothesis import strategies as st
from properties import seeded

import retherm as rt
from retherm.config.reading import read_overrides
from retherm.recipes.modes import load_config

pytestmark = pytest.mark.any_width
SHIPPED = sorted((ROOT / "config").glob("*.yaml"))
NAMES = st.sampled_from(["1.10", "007", "1e3", "no", "0x1F", "1_000", "2026-01-01", "run-7"])


def flattened(keys, section=""):
    for name, value in keys.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{section}{name}.")
        else:
            yield section + name, value


@st.composite
def configs(draw):
    """A shipped config with other values, as PyYAML reads it."""
    keys = yaml.safe_load(draw(st.sampled_from(SHIPPED)).read_text())
    return keys | {"name": draw(NAMES), "seed": draw(st.integers(0, 2**63))}


@st.composite
def laid_out(draw, keys):
    if draw(st.booleans()):
        keys = dict(flattened(keys))
    keys = dict(draw(st.permutations(list(keys.items()))))
    if draw(st.booleans()):
        text = json.dumps(keys, indent=draw(st.sampled_from([None, 2])))
    else:
        text = yaml.safe_dump(
            keys,
            sort_keys=False,
            indent=draw(st.integers(2, 6)),
            default_flow_style=draw(st.sampled_from([None, False, True])),
            default_style=draw(st.sampled_from([None, "'", '"'])),
            explicit_start=draw(st.booleans()),
            width=1000,
        )
    ending = draw(st.sampled_from(["\n", "\r\n", "  \n", " # β: 1\n", "\n\n"]))
    return text.replace("\n", ending).encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    )


def read(folder, content, overrides=()):
    (folder / "config.yaml").write_bytes(content)
    return load_config([folder / "config.yaml"], read_overrides(overrides))


@seeded(60)
@given(configs(), st.data())
def test_any_layout_gives_the_same_config(tmp_path, keys, data):
    found = read(tmp_path, data.draw(laid_out(keys)))
    assert found == type(found).model_validate(keys)
    assert (found.name, found.seed) == (keys["name"], keys["seed"])


@seeded(30)
@given(configs(), st.data())
def test_any_key_may_come_from_the_command_line(tmp_path, keys, data):
    flat = dict(flattened(keys))
    moved = data.draw(st.lists(st.sampled_from(sorted(flat)), max_size=4, unique=True))
    pairs = [f"{key}={json.dumps(flat.pop(key))}" for key in moved]
    found = read(tmp_path, json.dumps(flat).encode(), pairs)
    assert found == type(found).model_validate(keys)


@seeded(30)
@given(configs())
def test_a_config_that_is_written_out_reads_back(tmp_path, keys):
    config = read(tmp_path, json.dumps(keys).encode())
    assert read(tmp_path, config.model_dump_json().encode()) == config


@seeded(60)
@given(configs(), st.data())
def test_a_misspelt_key_is_named(tmp_path, keys, data):
    flat = dict(flattened(keys))
    key = data.draw(st.sampled_from(sorted(flat.keys() - {"mode"})))
    flat[key + "x"] = flat.pop(key)
    with pytest.raises(rt.InputError, match=f": {key}x: is not a key"):
        read(tmp_path, data.draw(laid_out(flat)))
