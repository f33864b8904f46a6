"""The user's own Snakefile: its rules get Snakemake's usual behaviour, and ours keep out of it."""

import json
import os
import signal
import subprocess
import sys
import textwrap

import pytest
import yaml
from campaigns import ROOT, command, jobs_of, snakemake
from cluster.mocks import wait_for
from kills import stop_everything
from small_runs import CONFIGS, manifest_of, save_config

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]
PER_FIELD = """
from retherm.workflow import fields

rule sizes:
    input:
        lambda wildcards: [f"mine/{Path(path).stem}.txt" for path in fields(wildcards)],
    output:
        "mine/all.txt",
    shell:
        "cat /dev/null {input} > {output}"

rule size:
    input:
        "results/small/ensemble/{start}_u{number}.h5",
    output:
        "mine/{start}_u{number}.txt",
    params:
        word=config["user"]["word"],
    shell:
        "echo {params.word} {wildcards.start} > {output}"
"""


def write_snakefile(folder, after="", before=""):
    text = textwrap.dedent(before) + (ROOT / "Snakefile").read_text() + textwrap.dedent(after)
    (folder / "Snakefile").write_text(text)


def plain(folder, *words, expect=0):
    run = [sys.executable, "-m", "snakemake", *words, "--cores", "2"]
    done = subprocess.run(run, cwd=folder, capture_output=True, text=True)
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_rule_for_each_field_waits_for_the_ensemble_and_follows_it(tmp_path):
    write_snakefile(tmp_path, PER_FIELD)
    save_config(tmp_path, CONFIGS["production"], user={"word": "first"})
    snakemake(tmp_path, "sizes")
    assert (tmp_path / "mine/all.txt").read_text() == "first s000\n" * 2 + "first s001\n" * 2
    assert "Nothing to be done" in snakemake(tmp_path, "sizes")

    save_config(tmp_path, CONFIGS["production"], user={"word": "first"}, streams=3)
    assert snakemake(tmp_path, "sizes").count("rule size:") == 2
    assert (tmp_path / "mine/all.txt").read_text().count("first") == 6

    save_config(tmp_path, CONFIGS["production"], user={"word": "second"}, streams=3)
    assert jobs_of(snakemake(tmp_path, "sizes")) == {"size": 6, "sizes": 1}
    assert (tmp_path / "mine/all.txt").read_text().count("second") == 6


def test_an_ensemble_that_has_failed_gives_no_field(copy_of, tmp_path):
    verdict = copy_of("production") / "tables/verdict.csv"
    verdict.write_text(verdict.read_text().replace("unknown", "fail", 1))
    write_snakefile(tmp_path, PER_FIELD)
    save_config(tmp_path, CONFIGS["production"], user={"word": "any"})
    assert "is not to be used" in snakemake(tmp_path, "sizes", expect=3)
    assert (tmp_path / "mine/all.txt").read_text() == ""


def test_a_killed_or_edited_rule_of_the_users_runs_again(copy_of, retherm, tmp_path):
    copy_of("production")
    retherm("init")
    rule = """
        rule slow:
            input:
                "results/small/tables/observables.csv",
            output:
                "slow.txt",
            shell:
                "echo half > {output}; test -e go || sleep 100; echo whole >> {output}"
        """
    write_snakefile(tmp_path, rule)
    process = subprocess.Popen(command("slow"), cwd=tmp_path, stderr=subprocess.DEVNULL)
    wait_for(lambda: (tmp_path / "slow.txt").exists(), 60)
    stop_everything(process, signal.SIGKILL)
    (tmp_path / "go").touch()
    snakemake(tmp_path, "--unlock")
    assert "incomplete" in plain(tmp_path, "slow", "--configfile", "study.yaml", expect=1)
    snakemake(tmp_path, "slow")
    assert (tmp_path / "slow.txt").read_text() == "half\nwhole\n"

    write_snakefile(tmp_path, rule.replace("whole", "edited"))
    assert jobs_of(snakemake(tmp_path, "slow")) == {"slow": 1}
    assert (tmp_path / "slow.txt").read_text() == "half\nedited\n"


def test_the_users_names_handlers_and_profile_are_their_own(copy_of, tmp_path):
    results = copy_of("production")
    names = ["target", "job", "RESULTS", "JOB", "RUN", "time", "figures", "study", "name"]
    before = "".join(f"{name} = 'mine'\n" for name in names) + 'onsuccess:\n    print("my end")\n'
    after = f"""
        assert {{{", ".join(names)}}} == {{"mine"}}

        wildcard_constraints:
            job="mine",

        rule greet:
            output:
                "{{start}}-{{first}}-{{number}}.txt",
            shell:
                "touch {{output}}"
        """
    write_snakefile(tmp_path, after, before)
    (tmp_path / "own").mkdir()
    (tmp_path / "own/config.yaml").write_text("scheduler: greedy\nrerun-triggers: [code]\n")
    probe = "onstart:\n    print('triggers', *workflow.dag_settings.rerun_triggers)\n"
    (tmp_path / "Snakefile").write_text((tmp_path / "Snakefile").read_text() + probe)
    assert "triggers code\n" in snakemake(tmp_path, "a-b-c.txt", "--profile", "own")

    save_config(tmp_path, CONFIGS["production"], ensemble={"size": 3})
    output = snakemake(tmp_path, "summary")
    assert "my end" in output
    assert (results / "summary.txt").read_text() in output
    assert len(manifest_of(results)) == 6


def test_run_plan_and_status_follow_the_folders_snakefile(copy_of, retherm, tmp_path):
    copy_of("production")
    write_snakefile(tmp_path, before='configfile: "study.yaml"\nconfig["streams"] = 3\n')
    run = [sys.executable, "-m", "retherm", "run", "--dry-run"]
    output = subprocess.run(run, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "A production in results/small, from study.yaml, with streams changed" in output
    planned = json.loads(retherm("plan", "--json", "--config", "ensemble.size=1")[1])
    assert (planned["folder"], planned["rules"]["deliver"]["jobs"]) == ("results/small", 3)
    assert json.loads(retherm("status", "--json")[1])["fields"] == 6


def test_the_user_section_of_the_default_config_reaches_the_rules_in_every_mode(tmp_path):
    write_snakefile(tmp_path, 'print("mass", config["user"]["masses"][1] * 2)\n')
    (tmp_path / "config").mkdir()
    for keys in CONFIGS.values():
        text = yaml.safe_dump(keys | {"user": {"masses": [0.1, 0.25]}})
        (tmp_path / "config/config.yaml").write_text(text)
        assert "mass 0.5" in plain(tmp_path, "--list-rules")


def test_two_modules_make_two_ensembles_from_their_own_configs(retherm, tmp_path):
    keys = CONFIGS["production"] | {"streams": 1}
    configs = {name: keys | {"name": name, "beta": beta} for name, beta in (("a", 5.7), ("b", 5.8))}
    (tmp_path / "both.yaml").write_text(yaml.safe_dump(configs))
    retherm("init", "ours")  # whose demonstration must not be merged in
    modules = "".join(
        f'module {name}:\n    snakefile: "ours/Snakefile"\n    config: config["{name}"]\n\n'
        f"use rule * from {name} as {name}_*\n\n"
        for name in configs
    )
    own = """
        use rule deliver from a as a_deliver with:
            threads: 1

        rule both:
            input:
                lambda wildcards: fields(wildcards, "a") + fields(wildcards, "b"),
            output:
                "both.txt",
            shell:
                "echo {input} > {output}"
        """
    head = 'from retherm.workflow import fields\n\nconfigfile: "both.yaml"\n\n'
    (tmp_path / "Snakefile").write_text(head + modules + textwrap.dedent(own))
    plain(tmp_path, "both")
    listed = [
        f"results/{n}/ensemble/{f}" for n in configs for f in manifest_of(tmp_path / "results" / n)
    ]
    assert (tmp_path / "both.txt").read_text().split() == listed
    for name, config in configs.items():
        record = json.loads((tmp_path / f"results/{name}/production.json").read_text())
        assert record["config"]["beta"] == config["beta"]
    assert [each["fields_on_disk"] for each in json.loads(retherm("status", "--json")[1])] == [2, 2]


def test_a_module_with_a_prefix_is_refused(tmp_path):
    module = f'module a:\n    snakefile: "{ROOT}/Snakefile"\n    prefix: "sub"\n\n'
    (tmp_path / "Snakefile").write_text(module + "use rule * from a\n")
    assert "set `output` in its config" in plain(tmp_path, "--dry-run", expect=2)


def test_a_rule_that_runs_snakemake_again_sees_the_same_config(copy_of, tmp_path):
    """A `run:` does that, as every job of a cluster does."""
    copy_of("production")
    rule = """
        from retherm.workflow import fields

        rule count:
            input:
                fields,
            output:
                "count.txt",
            run:
                Path(output[0]).write_text(f"{len(input)} {config.get('user', 'none')}")
        """
    write_snakefile(tmp_path, rule)
    snakemake(tmp_path, "count")
    assert (tmp_path / "count.txt").read_text() == "4 none"


def test_a_killed_retherm_run_takes_snakemake_and_its_jobs_along(tmp_path):
    save_config(tmp_path, CONFIGS["campaign"], coarse={"thermalize": 10**7})
    process = subprocess.Popen(
        command("--until", "coarse_ensemble"), cwd=tmp_path, stderr=subprocess.DEVNULL
    )
    wait_for(lambda: list(tmp_path.glob("results/**/cost_progress.json")), 120)
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    log = tmp_path / "results/small/logs/coarse_ensemble/000.log"
    wait_for(lambda: "all progress saved" in log.read_text(), 30)
