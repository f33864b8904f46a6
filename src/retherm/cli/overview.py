"""The commands that look at a campaign without running it: plan and status."""

from pathlib import Path
from typing import Annotated, Any

import typer

from retherm.analysis.quoting import aligned, duration
from retherm.base.errors import whole_number
from retherm.cli.common import AsJson, print_json

ConfigFiles = Annotated[
    list[Path] | None, typer.Option("--configfile", help="The default is config/config.yaml.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--config", help="KEY=VALUE, laid over the file. Repeatable.")
]


def _core_hours(hours: float) -> str:
    return f"{hours:{'.3g' if hours < 100 else '.0f'}} core-hours"


def _size(size: float) -> str:
    unit, name = (1e12, "TB") if size >= 1e12 else (1e9, "GB") if size >= 1e9 else (1e6, "MB")
    return f"{size / unit:.3g} {name}"


def plan(
    configfile: ConfigFiles = None,
    config: Overrides = None,
    jobs: Annotated[int, typer.Option(help="Jobs that run at once, for the peak disk.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Price a config, from a few seconds' timing of this machine."""
    from retherm.config.reading import read_overrides
    from retherm.engine import plan as planning
    from retherm.modes import load_work, tasks_of

    work = load_work(configfile or [], read_overrides(config or []))
    whole_number("--jobs", jobs, 1)

    from retherm.engine.calibration import measure_speeds

    work.time_kernels(measure_speeds)
    result = planning.plan(work, tasks_of(work), jobs)
    if as_json:
        print_json(result)
        return
    rules = [
        [
            name,
            str(row["jobs"]),
            duration(3600 * row["core_hours"]),
            duration(3600 * row["longest_hours"]),
            str(row["threads"]),
            _size(row["memory_bytes"]),
        ]
        for name, row in result["rules"].items()
    ]
    print(f"The whole {work.mode} in {result['folder']}\n")
    print(planning.describe_lattices(work), end="\n\n")
    print(aligned([["rule", "jobs", "core time", "longest job", "threads", "memory"], *rules]))
    if parts := result["core_hours_by_part"]:
        rows = [[name, duration(3600 * hours)] for name, hours in parts.items()]
        print("\n" + aligned([["part", "core time"], *rows]))
    print(f"\n{result['jobs']} jobs, {_core_hours(result['core_hours'])}")
    if most := result["core_hours_at_cap"]:
        print("This counts the rounds that may not be needed as jobs with nothing to do.")
        print(f"If further rounds are needed, it takes up to {_core_hours(most)}")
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
        left = duration(row["seconds_left"]) if row["seconds_left"] else ""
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
        left = duration(row["core_seconds_left"]) if row["core_seconds_left"] else ""
        rows.append([row["part"], f"{row['done']}/{row['total']}", left])
    return rows


def status(
    folder: Annotated[
        Path | None, typer.Argument(help="A results folder. The default is the config's.")
    ] = None,
    configfile: ConfigFiles = None,
    config: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show how much of a config's work is on disk, and the time left."""
    from retherm.config.reading import read_overrides
    from retherm.modes import load_work, status_of, work_in

    if folder and not (configfile or config):
        work = work_in(folder)
    else:
        place = {"output": str(folder.parent), "name": folder.name} if folder else {}
        work = load_work(configfile or [], read_overrides(config or []) | place, checked=False)
        work_in(work.files.folder)  # which refuses a folder in which nothing has begun
        work.require_same_physics()
    result = status_of(work)
    if as_json:
        print_json(result)
        return
    rows = _part_rows(result) if "parts" in result else _stream_rows(result)
    print(f"{work.files.folder}\n{aligned(rows)}")
    print(f"Fields on disk: {result['fields_on_disk']} of {result['fields']}")
    if result["finished"]:
        verdict = f", with the verdict {result['verdict']}" if result["verdict"] else ""
        print(f"Finished{verdict}: see {work.files.summary}")
    else:
        print(f"Core time left, without the analysis: {duration(3600 * result['core_hours_left'])}")
