"""Writes the pages of config keys and of command options from their definitions.

python docs/reference.py
"""

import typing
from pathlib import Path

import typer
from pydantic import BaseModel

from retherm.base.action import C1_BY_NAME
from retherm.cli.main import app
from retherm.recipes.campaign import campaign
from retherm.recipes.campaign.config import Config
from retherm.recipes.production.config import FREE_TO_CHANGE, REMEASURED, ProductionConfig
from retherm.recipes.series.config import SeriesConfig
from retherm.recipes.studies.config import Spacing, SuiteConfig

NOTICE = "<!-- `make reference` writes this page from the code. -->"
ACTION_NAMES = {c1: name for name, c1 in C1_BY_NAME.items()}


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def section_of(field):
    """The model of a key that is a section, or None."""
    if typing.get_origin(field.annotation) is dict:
        return None
    kinds = [field.annotation, *typing.get_args(field.annotation)]
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def default_of(name, field):
    if field.is_required():
        return "required"
    value = ACTION_NAMES[field.default] if name == "action" else field.default
    if field.default_factory or value is None or value == ():
        return ""
    if isinstance(value, tuple):
        return f"`{value}`".translate(str.maketrans("()", "[]", "'")).replace(",]", "]")
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def keys_of(model, prefix=""):
    """The default and the meaning of each dotted key."""
    keys = {}
    for name, field in model.model_fields.items():
        if section := section_of(field):
            keys |= keys_of(section, f"{prefix}{name}.")
        else:
            keys[prefix + name] = default_of(name, field), field.description
    return keys


def marked(key, changeable):
    may_change = {key, key.partition(".")[0]} & set(changeable)
    return f"`{key}` ✎" if may_change else f"`{key}`"


def key_table(keys, changeable=()):
    rows = [[marked(key, changeable), *entry] for key, entry in keys.items()]
    return table(["key", "default", "meaning"], rows)


def beside(keys, earlier, mode, changeable=()):
    """A sentence that names the keys which an earlier mode has too, and a table of the rest."""
    same = [key for key, entry in keys.items() if earlier.get(key) == entry]
    names = ", ".join(marked(key, changeable) for key in same)
    own = key_table({key: keys[key] for key in keys if key not in same}, changeable)
    return f"These keys are as in a {mode}: {names}. The others follow.\n\n{own}"


def keys_page():
    production, of_campaign = keys_of(ProductionConfig), keys_of(Config)
    series = {k: entry for k, entry in keys_of(SeriesConfig).items() if production.get(k) != entry}
    spacing = {
        key.replace(".heatbath.", ".ALG.").replace(".hmc.", ".ALG."): entry
        for key, entry in keys_of(Spacing).items()
    }
    parts = [
        "# Config keys",
        NOTICE,
        "`ensemble.size` means the key `size` in the section `ensemble`. You may "
        "[change a key](running.md#extend-or-change-a-run) with ✎ after the run has started. "
        "A length of 2.4 fm/a is 48 updates at 0.05 fm.",
        "## Production",
        key_table(production, (*FREE_TO_CHANGE, *REMEASURED, "user")),
        "## Series",
        "A series has the keys of a production, with these changes.",
        key_table(series, ("beta", "spacing")),
        "## Campaign",
        "The chains of `target` give the parents of r-I.",
        beside(of_campaign, production, "production", (*campaign._FREE_TO_CHANGE, "user")),
        "## Suite",
        beside(keys_of(SuiteConfig), of_campaign, "campaign"),
        "The next keys stand in the section of one spacing. `ALG` is `heatbath` or `hmc`, and flow "
        "times are in units of the nominal t0. A key is required only if its section is there.",
        key_table(spacing),
    ]
    return "\n\n".join(parts) + "\n"


def option_line(parameter):
    is_option = parameter.param_type_name == "option"
    names = [*parameter.opts, *parameter.secondary_opts] if is_option else [parameter.name.upper()]
    has_default = is_option and not parameter.is_flag and parameter.default is not None
    default = f" The default is {parameter.default}." if has_default else ""
    return f"- `{'`, `'.join(names)}`: {parameter.help}{default}"


def commands_page():
    parts = [
        "# Commands",
        NOTICE,
        "Each command is called as in `retherm plan`, and takes `--help`. Bad input ends it with "
        "one line and the status 2. None overwrites a file without `--force`.",
    ]
    listed = set()
    for name, command in typer.main.get_command(app).commands.items():
        lines = [option_line(each) for each in command.params if each.help]
        repeated = ", ".join(line[2:].partition(":")[0] for line in lines if line in listed)
        own = "\n".join(line for line in lines if line not in listed)
        parts += [f"## {name}", command.help, own, repeated and f"It also takes {repeated}."]
        listed.update(lines)
    return "\n\n".join(filter(None, parts)) + "\n"


PAGES = {"keys.md": keys_page, "commands.md": commands_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page())
