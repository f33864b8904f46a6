"""The manual's examples work. `make lint` checks its links.

The examples are read from the pages, and reach retherm only as a user's do: through its commands
and its public names.
"""

import csv
import os
import re
import runpy
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

from retherm.cli.snakemake_arguments import config_arguments, split_config

pytestmark = pytest.mark.any_width

ROOT = Path(__file__).parents[2]
MANUAL = sorted(ROOT.glob("docs/*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL, *sorted(ROOT.glob("validation/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)

# What is not run, and why. Any other block or command must be checked by a test below.
NOT_EXAMPLES = {
    "text": "it is output, whose digits depend on the CPU",
    "latex": "it needs a TeX installation",
}
NOT_RUN = {
    r"python3 -m venv |\. \S+/activate$|pip install ": "installing needs the network",
    r"make ": "make installs into .venv, and `make test` would start these tests again",
    r"python validation/": "a validation takes from minutes to hours",
    r"cd /scratch/": "that folder is on a cluster",
    r".* --profile ": "it submits jobs to a cluster, so it is only parsed",
}


class Block(NamedTuple):
    page: Path
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page.name}:{self.line}"

    @property
    def commands(self):
        lines = self.text.splitlines() if self.language == "sh" else []
        return [re.sub(r"\s+#.*", "", line) for line in lines if line.strip()]


def blocks_of(page):
    text = page.read_text()
    return [
        Block(page, text.count("\n", 0, found.start()) + 1, found[2], textwrap.dedent(found[3]))
        for found in FENCE.finditer(text)
    ]


BLOCKS = [block for page in PAGES for block in blocks_of(page)]
COMMANDS = sorted({command for block in BLOCKS for command in block.commands})


def outside_tutorial(language):
    return [block for block in BLOCKS if block.language == language and block.page != TUTORIAL]


def why_not_run(command):
    return next((why for pattern, why in NOT_RUN.items() if re.match(pattern, command)), None)


def snakemake_words(command):
    """What the command hands to Snakemake, or None if it is another kind of command."""
    found = re.match(r"(?:snakemake|retherm run) (.*)", command)
    if found and command.startswith("retherm"):
        _, pairs, rest = split_config(shlex.split(found[1]))
        return [word for word in rest if word != "--full-log"] + config_arguments([], pairs)[0]
    return found and shlex.split(found[1])


def parsed_by_snakemake(words):
    from snakemake.cli import get_argument_parser

    return get_argument_parser().parse_args(words)


def shell(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-c", command],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout


def run_python(block, folder):
    named = re.match(r"# (\w+\.py)$", block.text, re.M)
    name = named[1] if named else "example.py"
    (folder / name).write_text(block.text)
    shell(f"{shlex.quote(sys.executable)} {name}", folder)


def shrinking(command, folder):
    """Overrides for the smallest lattice, one stream, an eighth of the fields and a single round.

    The coarse lattice is then too small for rectangles.
    """
    words = shlex.split(command)
    config = yaml.safe_load((folder / words[words.index("--configfile") + 1]).read_text())
    if "box" in config:  # r0 needs the whole box, so a series keeps one spacing
        keys = (
            "spacing=[0.125] streams=4 fields=4 ensemble.rethermalize=40 measure.flow_times=[1,1.4]"
        )
        return f" --config {shlex.join(keys.split())} || [ $? = 3 ]"
    keys = [
        "lattice=4^4",
        "streams=1",
        f"fields={config['fields'] // 8}",
        "ensemble={rethermalize: 24}",
        "coarse={action: wilson}",
    ]
    return "".join(f" --config {shlex.quote(key)}" for key in keys)


@pytest.mark.long
def test_the_tutorial_works_in_an_empty_folder(tmp_path):
    folder, manifests = tmp_path, []
    for block in blocks_of(TUTORIAL):
        if block.language == "yaml":  # its first line names its file
            (folder / block.text.splitlines()[0].removeprefix("# ")).write_text(block.text)
        elif block.language == "python":
            run_python(block, folder)
        for command in block.commands:
            if why_not_run(command):
                continue
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
            elif command.startswith("retherm run "):
                shell(command + shrinking(command, folder), folder)
                with open(folder / "results/first/ensemble/manifest.csv") as file:
                    manifests.append({row["file"]: row["sha256"] for row in csv.DictReader(file)})
            elif command.startswith("retherm status "):
                shell(command + shrinking(command, folder), folder)
            else:
                shell(command, folder)

    first, extended, _ = manifests
    assert (folder / "results/limit/figures/continuum.png").exists()
    assert (len(first), len(extended)) == (2, 3)
    assert first.items() < extended.items()
    assert all(name.endswith(".nersc") for name in extended)
    assert re.search("Verdict.*loops_3x3", (folder / "results/first/summary.txt").read_text(), re.S)
    assert {path.name for path in folder.glob("field.*")} == {"field.ildg"}


@pytest.mark.parametrize("block", outside_tutorial("python"), ids=str)
def test_a_python_example_runs(block, tmp_path):
    run_python(block, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("block", outside_tutorial("yaml"), ids=str)
def test_a_config_is_accepted_and_has_the_targets_that_its_page_asks_for(block, tmp_path):
    (tmp_path / "example.yaml").write_text(block.text)
    runs = [snakemake_words(line) for each in blocks_of(block.page) for line in each.commands]
    targets = {target for words in runs if words for target in parsed_by_snakemake(words).targets}
    named = " ".join(["all", *sorted(targets)])
    shell(f"retherm run {named} --dry-run --quiet --configfile example.yaml", tmp_path)


@pytest.mark.parametrize("block", outside_tutorial("snakemake"), ids=str)
def test_a_snakefile_lists_its_jobs(block, tmp_path):
    is_whole = "module " in block.text
    shell("retherm init retherm" if is_whole else "retherm init", tmp_path)
    with (tmp_path / "Snakefile").open("a") as file:
        file.write(block.text)
    target = re.search(r"^rule (\w+)", block.text, re.M)[1]
    assert "coarse_ensemble" in shell(f"retherm run {target} --dry-run", tmp_path)


def test_every_snakemake_command_is_parsed():
    from snakemake.cli import parse_config

    for words in filter(None, map(snakemake_words, COMMANDS)):
        parse_config(parsed_by_snakemake(words).config)


def test_every_other_retherm_command_is_parsed(tmp_path):
    """An unknown command or option is an error even beside --help, which stops the real work."""
    run_for_real = {command for block in blocks_of(TUTORIAL) for command in block.commands}
    for command in set(COMMANDS) - run_for_real:
        if command.startswith("retherm ") and not snakemake_words(command):
            assert "Usage" in shell(f"{command} --help", tmp_path)


def test_every_file_that_a_command_names_exists():
    written = {block.text.splitlines()[0].removeprefix("# ") for block in blocks_of(TUTORIAL)}
    named = set(re.findall(r"\b(?:config|profiles|validation)/[\w./-]+", "\n".join(COMMANDS)))
    assert [name for name in sorted(named - written) if not (ROOT / name).exists()] == []


def test_whatever_is_not_checked_has_a_reason():
    known = {"sh", "python", "yaml", "snakemake", *NOT_EXAMPLES}
    assert [str(block) for block in BLOCKS if block.language not in known] == []
    others = [command for block in outside_tutorial("sh") for command in block.commands]
    unchecked = [command for command in others if not re.match("retherm |snakemake ", command)]
    assert [command for command in unchecked if not why_not_run(command)] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in MANUAL if f"(docs/{page.name})" not in readme] == []


def test_the_readme_and_the_manual_stay_short():
    assert len((ROOT / "README.md").read_text().split()) <= 650
    assert sum(len(page.read_text().split()) for page in MANUAL) <= 22_000


def test_the_pages_that_the_code_writes_are_current():
    for name, page in runpy.run_path(ROOT / "docs/reference.py")["PAGES"].items():
        assert (ROOT / "docs" / name).read_text() == page(), "run `make reference`"
