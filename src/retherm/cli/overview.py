"""The commands that look at a campaign without running it: plan and status."""

import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from retherm.analysis.quoting import aligned, duration
from retherm.base.devices import DeviceError
from retherm.base.errors import whole_number
from retherm.cli.common import AsJson, print_json
from retherm.cli.snakefiles import config_sources

if TYPE_CHECKING:
    from retherm.planning.recipe import Recipe

ConfigFiles = Annotated[
    list[Path] | None,
    typer.Option("--configfile", help="A config. The default is config/config.yaml."),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--config", help="KEY=VALUE, laid over the file. Repeatable.")
]


def _core_hours(hours: float) -> str:
    return f"{hours:{'.3g' if hours < 100 else '.0f'}} core-hours"


def _size(size: float) -> str:
    unit, name = (1e12, "TB") if size >= 1e12 else (1e9, "GB") if size >= 1e9 else (1e6, "MB")
    return f"{size / unit:.3g} {name}"


def _time_kernels(recipe: "Recipe") -> None:
    """Time the kernels. For a card, take a job's timings, or else this card's, or else a guess."""
    from retherm.planning.calibration import measure_speeds, with_card_speeds
    from retherm.planning.costs import calibration
    from retherm.scheduling.cards import fitting_cards
    from retherm.simd.gpu.driver import open_card, usable_cards

    if not (streams := recipe.timed_streams()):
        return
    known = recipe.speeds
    recipe.timed = dataclasses.replace(measure_speeds(streams), gpu=known.gpu, card=known.card)
    if not known.card and (size := calibration(streams[0], known).card_memory):
        try:
            usable_cards()
        except DeviceError as error:
            print(f"No card is timed here, as {error}", file=sys.stderr)
            return
        open_card(fitting_cards(size)[0])
        recipe.timed = with_card_speeds(recipe.timed, streams)


def _plan_of(recipe: "Recipe", jobs: int, is_printed: bool) -> dict[str, Any]:
    """The plan of a config. A series prints its own after those of its productions."""
    from retherm.planning import plan as planning
    from retherm.recipes.modes import jobs_of

    if recipe.members:
        members = [_plan_of(member, jobs, is_printed) for member in recipe.members]
        result = planning.series_plan(recipe, members)
    else:
        _time_kernels(recipe)
        result = planning.plan(jobs_of(recipe), jobs)
    if is_printed:
        print(f"The whole {recipe.mode} in {recipe.files.folder}\n")
        print(planning.describe_lattices(recipe), end="\n\n")
        _print_plan(result, jobs)
    return result


def plan(
    configfile: ConfigFiles = None,
    config: Overrides = None,
    jobs: Annotated[int, typer.Option(help="Jobs that run at once, for the peak disk.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Price a config, from a few seconds' timing of this machine."""
    from retherm.recipes.modes import load_recipe

    recipes = [load_recipe(*each) for each in config_sources(configfile or [], config or [])]
    whole_number("--jobs", jobs, 1)

    results = [_plan_of(recipe, jobs, is_printed=not as_json) for recipe in recipes]
    if as_json:
        print_json(results if len(results) > 1 else results[0])


def _print_comparison(result: dict[str, Any]) -> None:
    streams, size, charges = result["streams"], result["size"], result["independent_charges"]
    print(
        f"It gives {streams * size} fields: {size} from each of {streams} streams, from the update "
        f"{result['first_field']} on"
        + (f", with about {charges:.0f} independent charges" if charges else "")
    )
    if ordinary := result["ordinary_core_hours"]:
        print(
            f"Ordinary streams would take {_core_hours(ordinary)} for as many, which is "
            f"{ordinary / result['core_hours']:.2f} times as much"
        )


def _print_rules(result: dict[str, Any]) -> None:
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
    print(aligned([["rule", "jobs", "core time", "longest job", "threads", "memory"], *rules]))
    if parts := result["core_hours_by_part"]:
        rows = [[name, duration(3600 * hours)] for name, hours in parts.items()]
        print("\n" + aligned([["part", "core time"], *rows]))
    print()


def _print_plan(result: dict[str, Any], jobs: int) -> None:
    if "rules" in result:
        _print_rules(result)
    print(f"{result['jobs']} jobs, {_core_hours(result['core_hours'])}")
    if "card_hours" in result:
        basis = f"on the {result['card']}" if result["card"] else "by a guess, as no card was timed"
        print(
            f"Of that time, jobs hold a GPU for {result['card_hours']:.3g} card-hours {basis}. "
            f"Each needs up to {_size(result['card_memory_bytes'])} on its card"
        )
    if most := result["core_hours_at_cap"]:
        print(f"If further rounds are needed, it takes up to {_core_hours(most)}")
    if "streams" in result:
        _print_comparison(result)
    print(f"Peak memory of a job: {_size(result['peak_memory_bytes'])}")
    print(
        f"Disk: {_size(result['final_disk_bytes'])} at the end, and up to "
        f"{_size(result['peak_disk_bytes'])} with {jobs} jobs at once\n"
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
    from retherm.recipes.modes import load_recipe, recipe_in
    from retherm.recipes.status import status_of

    if folder and not (configfile or config):
        recipes = [recipe_in(folder)]
    else:
        sources = config_sources(configfile or [], config or [])
        place = {"output": str(folder.parent), "name": folder.name} if folder else {}
        recipes = [load_recipe(files, keys | place, checked=False) for files, keys in sources]
        for recipe in recipes:
            recipe_in(recipe.files.folder)  # which refuses a folder in which nothing has begun
            for each in recipe, *recipe.members:
                each.require_same_physics()
    results = list(map(status_of, recipes))
    if as_json:
        print_json(results if len(results) > 1 else results[0])
        return
    for recipe, result in zip(recipes, results, strict=True):
        _print_status(result, recipe.files.summary)


def _print_status(result: dict[str, Any], summary: Path) -> None:
    for each in result.get("productions", [result]):
        rows = _part_rows(each) if "parts" in each else _stream_rows(each)
        print(f"{each['folder']}\n{aligned(rows)}")
    print(f"Fields on disk: {result['fields_on_disk']} of {result['fields']}")
    if result["finished"]:
        verdict = f", with the verdict {result['verdict']}" if result["verdict"] else ""
        print(f"Finished{verdict}: see {summary}")
    else:
        print(f"Core time left, without the analysis: {duration(3600 * result['core_hours_left'])}")
