"""`retherm autocorr`: τ_int of a user's own history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from retherm.analysis import status
from retherm.analysis.quoting import aligned, quoted
from retherm.base.errors import InputError, naming_file, printable, whole_number
from retherm.cli.common import AsJson, Force, print_json, require_writable
from retherm.cli.history_account import account_in_words, account_of

if TYPE_CHECKING:
    from retherm.analysis.autocorrelation import Autocorrelation
    from retherm.formats.histories import History

_FIELDS = ("value", "error", "window", "gamma_value", "gamma_error", "gamma_window", "status")


def _notes(histories: list["History"], tau: "Autocorrelation", power: int | None) -> list[str]:
    """What the analysis assumed, and the user may know better."""
    replicas = [replica for history in histories for replica in history.replicas]
    notes = []
    if 0 < tau._used < (count := sum(map(len, replicas))):
        notes.append(
            f"on a grid of {tau._spacing} {histories[0].unit}, {count - tau._used} of the "
            "measurements shared a place with another and were left out"
        )
    if power is None and tau.status == status.OK and all(abs(r).max() < 0.5 for r in replicas):
        notes.append("if this is a topological charge, it is frozen at 0: pass --charge")
    if power != 0 and tau.status == status.FROZEN and any(r.min() < r.max() for r in replicas):
        notes.append("if this is no topological charge, pass --no-charge")
    return notes


def autocorr(
    files: Annotated[list[Path], typer.Argument(help="Text files. Each is one or more replicas.")],
    column: Annotated[
        list[str] | None, typer.Option(help="A name, or a number from 1. Repeat it for replicas.")
    ] = None,
    update_column: Annotated[str | None, typer.Option(help="The column of update numbers.")] = None,
    replica_column: Annotated[
        str | None, typer.Option(help="The column of replica labels.")
    ] = None,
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
    from retherm.formats.histories import read_history
    from retherm.formats.history_columns import ColumnChoice, charge_power

    if plot:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"{plot}: a plot must end in .png, .pdf or .svg")
        require_writable(plot, force)
    block = None if block is None else whole_number("--block", block, 1)
    histories = [
        read_history(path, ColumnChoice(column or [], update_column, replica_column))
        for path in files
    ]
    name, unit = histories[0].name, histories[0].unit
    for path, history in zip(files, histories, strict=True):
        if history.unit != unit:
            raise InputError(f"{path}: it counts in {history.unit}, but {files[0]} in {unit}")

    from retherm.analysis.autocorrelation import users_autocorrelation

    replicas = [replica for history in histories for replica in history.replicas]
    updates = [each for history in histories for each in history.updates]
    power = charge_power(histories[0].names[histories[0].roles.values[0]])
    if charge is not None:
        power = (power or 1) if charge else 0
    with naming_file(files[0]):
        tau = users_autocorrelation(replicas, updates, block, power)
    if plot:
        from retherm.figures.autocorrelation import rho_figure
        from retherm.figures.style import save_figure, styled

        with styled():
            save_figure(rho_figure(tau._curve(), tau, unit), plot)

    count = sum(map(len, replicas))
    accounts, notes = list(map(account_of, files, histories)), _notes(histories, tau, power)
    if as_json:
        about = {"column": name, "measurements": count, "replicas": len(replicas), "unit": unit}
        added = {"reason": tau._reason or None, "notes": notes, "files": accounts}
        print_json(about | {field: getattr(tau, field) for field in _FIELDS} | added)
        return
    title = f"{name}: {count} measurements" + f" in {len(replicas)} replicas" * (len(replicas) > 1)
    rows = [
        [
            "τ_int, paper's estimator",
            f"{quoted(tau.value, tau.error)} {unit}",
            f"window {tau.window}",
        ],
        [
            "τ_int, Γ method",
            f"{quoted(tau.gamma_value, tau.gamma_error)} {unit}",
            f"window {tau.gamma_window}",
        ],
        ["status", tau.status],
    ]
    remarks = [f"  {tau.status}: {tau._reason}"] * bool(tau._reason)
    remarks += [f"  note: {note}" for note in notes]
    text = "\n".join([title, aligned(rows), *remarks, *map(account_in_words, accounts)])
    print(*map(printable, text.split("\n")), sep="\n")
