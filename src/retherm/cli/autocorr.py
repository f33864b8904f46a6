"""`retherm autocorr`: τ_int of a user's own history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from retherm.analysis import status
from retherm.analysis.quoting import aligned, quoted
from retherm.base.errors import InputError, naming_file, printable, whole_number
from retherm.cli.common import AsJson, Force, print_json, require_writable
from retherm.cli.history_account import account_in_words, account_of

if TYPE_CHECKING:
    from retherm.analysis.autocorrelation import Autocorrelation
    from retherm.analysis.resampling import Array
    from retherm.histories.reading import History

_FIELDS = ("value", "error", "window", "gamma_value", "gamma_error", "gamma_window", "status")


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = (part.strip() for part in text.partition("="))
    if not (column and equals):
        raise InputError(f"--where takes COLUMN=VALUE, as in t=4, not {text!r}")
    return column, value


def _replica_names(files: list[Path], histories: list["History"]) -> list[str]:
    """Name each replica by its file, label and column, as far as there are several of each."""
    names = []
    for path, history in zip(files, histories, strict=True):
        for replica in history.replicas:
            parts = [str(path) if len(files) > 1 else "", replica.label]
            if len(history.roles.values) > 1:
                parts.append(_column_name(history, replica.column))
            names.append(":".join(filter(None, parts)))
    return names


def _column_name(history: "History", column: int) -> str:
    return history.layout.names[column] or f"column {column + 1}"


def _notes(
    values: list["Array"], tau: "Autocorrelation", unit: str, power: int | None
) -> list[str]:
    """List what the analysis assumed, where the user may know better."""
    notes = []
    if 0 < tau._used < (count := sum(map(len, values))):
        notes.append(
            f"on a grid of {tau._spacing} {unit}, {count - tau._used} of the "
            "measurements shared a place with another and were left out"
        )
    jitters_about_0 = all(-0.5 < each.min() <= 0 <= each.max() < 0.5 for each in values)
    if power is None and tau.status == status.OK and jitters_about_0:
        notes.append("if this is a topological charge, it is frozen at 0: pass --charge")
    if power != 0 and tau.status == status.FROZEN and any(r.min() < r.max() for r in values):
        notes.append("if this is no topological charge, pass --no-charge")
    return notes


def _result_in_words(result: dict[str, Any]) -> str:
    title, unit = f"{result['column']}: {result['measurements']} measurements", result["unit"]
    if result["replicas"] > 1:
        title += f" in {result['replicas']} replicas"
    rows = [
        [
            f"τ_int, {method}",
            f"{quoted(result[prefix + 'value'], result[prefix + 'error'])} {unit}",
            f"window {result[prefix + 'window']}",
        ]
        for method, prefix in (("paper's estimator", ""), ("Γ method", "gamma_"))
    ]
    lines = [title, aligned([*rows, ["status", result["status"]]])]
    lines += [f"  {result['status']}: {result['reason']}"] if result["reason"] else []
    lines += [f"  note: {note}" for note in result["notes"]]
    return "\n".join([*lines, *map(account_in_words, result["files"])])


def autocorr(
    files: Annotated[list[Path], typer.Argument(help="Text files. Each is one or more replicas.")],
    column: Annotated[
        list[str] | None, typer.Option(help="A name, or a number from 1. Repeat it for replicas.")
    ] = None,
    update_column: Annotated[str | None, typer.Option(help="The column of update numbers.")] = None,
    replica_column: Annotated[
        str | None, typer.Option(help="The column of replica labels.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Use only these rows, as in t=4. Repeatable."),
    ] = None,
    skip: Annotated[
        int, typer.Option(help="Measurements to leave out at the start of each replica.")
    ] = 0,
    block: Annotated[
        int | None, typer.Option(help="Measurements in a jackknife block. The default is 4 τ_int.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw ρ, as .png, .pdf or .svg.")] = None,
    force: Force = False,
    as_json: AsJson = False,
    charge: Annotated[
        bool | None,
        typer.Option(help="Is it a topological charge? The default goes by its name and values."),
    ] = None,
) -> None:
    """Find the integrated autocorrelation time of a history."""
    from retherm.histories.columns import Choice, charge_power
    from retherm.histories.reading import read_history

    if plot:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"{plot}: a plot must end in .png, .pdf or .svg")
        require_writable(plot, force)
    block = None if block is None else whole_number("--block", block, 1)
    conditions, skip = list(map(_condition, where or [])), whole_number("--skip", skip)
    choice = Choice(column or [], update_column, replica_column, conditions, skip)
    histories = [read_history(path, choice) for path in files]
    first, unit = histories[0], histories[0].unit
    for path, history in zip(files, histories, strict=True):
        if history.unit != unit:
            raise InputError(f"{path}: it counts in {history.unit}, but {files[0]} in {unit}")

    from retherm.analysis.autocorrelation import users_autocorrelation
    from retherm.analysis.independence import copies

    replicas = [replica for history in histories for replica in history.replicas]
    names, copied = _replica_names(files, histories), copies([each.values for each in replicas])
    notes = [
        f"replica {names[copy]} is a copy of {names[source]}, and was left out"
        for copy, source in copied.items()
    ]
    kept = [k for k in range(len(replicas)) if k not in copied]
    values, updates = [replicas[k].values for k in kept], [replicas[k].updates for k in kept]
    power = charge_power(first.layout.names[first.roles.values[0]])
    if charge is not None:
        power = (power or 1) if charge else 0
    with naming_file(files[0]):
        tau = users_autocorrelation(values, updates, block, power, [names[k] for k in kept])
    if plot:
        from retherm.figures.autocorrelation import rho_figure
        from retherm.figures.style import save_figure, styled

        with styled():
            save_figure(rho_figure(tau._curve(), tau, unit), plot)

    reason = f"{tau.reason}, with --skip {skip + tau.skip}" if tau.skip else tau.reason
    if tau.skip and skip:
        reason += " in all"
    result = {
        "column": ", ".join(_column_name(first, k) for k in first.roles.values),
        "measurements": sum(map(len, values)),
        "replicas": len(values),
        "unit": unit,
        **{field: getattr(tau, field) for field in _FIELDS},
        "reason": reason or None,
        "skip": skip + tau.skip,
        "notes": notes + _notes(values, tau, unit, power),
        "files": list(map(account_of, files, histories)),
    }
    if as_json:
        print_json(result)
    else:
        print(*map(printable, _result_in_words(result).split("\n")), sep="\n")
