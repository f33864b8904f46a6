"""The commands that look at a campaign without running it: plan and status."""

from pathlib import Path
from typing import Annotated, Any

import typer

from retherm.analysis.quoting import aligned
from retherm.base.errors import InputError, whole_number
from retherm.base.shapes import shape_name
from retherm.cli.common import AsJson, print_json

ConfigFiles = Annotated[
    list[Path] | None, typer.Option("--configfile", help="The default is config/config.yaml.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--config", help="KEY=VALUE, laid over the file. Repeatable.")
]


def _overrides(pairs: list[str] | None) -> dict[str, Any]:
    from retherm.campaign.config_file import parse_yaml

    for pair in pairs or []:
        if "=" not in pair:
            raise InputError(f"--config takes KEY=VALUE, not {pair!r}")
    return {key: parse_yaml(value) for key, _, value in (p.partition("=") for p in pairs or [])}


def _duration(hours: float) -> str:
    if hours >= 1:
        return f"{hours:.1f} h"
    return f"{60 * hours:.1f} min" if hours >= 1 / 60 else f"{3600 * hours:.0f} s"


def _core_hours(hours: float) -> str:
    return f"{hours:{'.3g' if hours < 100 else '.0f'}} core-hours"


def _size(size: float) -> str:
    unit, name = (1e12, "TB") if size >= 1e12 else (1e9, "GB") if size >= 1e9 else (1e6, "MB")
    return f"{size / unit:.3g} {name}"


def _known(value: float | None, pattern: str) -> str:
    return "unknown" if value is None else pattern.format(value)


def plan(
    configfile: ConfigFiles = None,
    config: Overrides = None,
    jobs: Annotated[int, typer.Option(help="Jobs that run at once, for the peak disk.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Price a campaign, from a few seconds' timing of this machine."""
    from retherm.preflight import checked_campaign

    campaign = checked_campaign(configfile or [], _overrides(config))
    whole_number("--jobs", jobs, 1)

    from retherm.campaign import planning
    from retherm.campaign.calibration import measure_speeds
    from retherm.production.planning import plan_production
    from retherm.production.production import Production
    from retherm.studies.planning import plan_suite
    from retherm.studies.suite import Suite

    if isinstance(campaign, Suite):
        result = plan_suite(campaign, measure_speeds, jobs)
    elif isinstance(campaign, Production):
        target, c1 = campaign.target, campaign.config.coarse.action
        result = plan_production(campaign, measure_speeds(target.config, target.loops(), c1), jobs)
    else:
        speeds = measure_speeds(campaign.config, campaign.loops(), campaign.config.coarse.action)
        result = planning.plan(campaign, speeds, jobs)
    if as_json:
        print_json(result)
        return
    levels = [
        [
            row["level"],
            shape_name(row["lattice"]),
            row["action"],
            _known(row["beta"], "{:g}"),
            _known(row["spacing_fm"], "{:.4f} fm"),
            _known(row["t0"], "{:.3f}"),
        ]
        for row in result["levels"]
    ]
    rules = [
        [
            name,
            str(row["jobs"]),
            _duration(row["core_hours"]),
            _duration(row["longest_hours"]),
            str(row["threads"]),
            _size(row["memory_bytes"]),
        ]
        for name, row in result["rules"].items()
    ]
    print(f"The whole campaign in {result['folder']}\n")
    table = aligned([["level", "lattice", "action", "β", "spacing", "t0/a²"], *levels])
    print(table, *result.get("notes", []), sep="\n", end="\n\n")
    print(aligned([["rule", "jobs", "core time", "longest job", "threads", "memory"], *rules]))
    if parts := result.get("core_hours_by_part"):
        rows = [[name, _duration(hours)] for name, hours in parts.items()]
        print("\n" + aligned([["run or survey", "core time"], *rows]))
    print(f"\n{result['jobs']} jobs, {_core_hours(result['core_hours'])}")
    if most := result.get("core_hours_at_cap"):
        print(f"That is if the first round passes. At the cap it is {_core_hours(most)}")
    print(f"Peak memory of a job: {_size(result['peak_memory_bytes'])}")
    print(
        f"Disk: {_size(result['final_disk_bytes'])} at the end, and up to "
        f"{_size(result['peak_disk_bytes'])} with {jobs} jobs at once"
    )


def _stream_rows(result: dict[str, Any]) -> list[list[str]]:
    rows = [["stream", "state", "update", "measured", "time left"]]
    for row in result["parents"]:
        rows.append(
            [row["stream"], "done" if row["done"] else "to do", f"{row['update']}/{row['updates']}"]
        )
    for row in result["streams"]:
        left = _duration(row["seconds_left"] / 3600) if row["seconds_left"] else ""
        rows.append(
            [
                row["stream"],
                row["state"],
                f"{row['update']}/{row['updates']}",
                f"{row['measured']}/{row['measurements']}",
                left,
            ]
        )
    return rows


def _part_rows(result: dict[str, Any]) -> list[list[str]]:
    rows = [["part", "updates or fields", "core time left"]]
    for row in result["parts"]:
        left = _duration(row["core_seconds_left"] / 3600) if row["core_seconds_left"] else ""
        rows.append([row["part"], f"{row['done']}/{row['total']}", left])
    return rows


def status(
    folder: Annotated[
        Path | None, typer.Argument(help="A campaign's folder, or by config.")
    ] = None,
    configfile: ConfigFiles = None,
    config: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show each stream's progress, and the time left."""
    from retherm.campaign.progress import progress
    from retherm.preflight import load_any_config, read_any_record
    from retherm.production.production import Production
    from retherm.production.progress import production_progress
    from retherm.studies.progress import suite_progress
    from retherm.studies.suite import Suite

    work = read_any_record(folder or load_any_config(configfile or [], _overrides(config)).folder)
    if isinstance(work, Production):
        result = production_progress(work)
    else:
        result = suite_progress(work) if isinstance(work, Suite) else progress(work)
    if as_json:
        print_json(result)
        return
    rows = _part_rows(result) if "parts" in result else _stream_rows(result)
    print(f"{work.files.folder}\n{aligned(rows)}")
    if result["finished"]:
        print(f"Finished: see {work.files.summary}")
    else:
        print(f"Core time left, without the analysis: {_duration(result['core_hours_left'])}")
