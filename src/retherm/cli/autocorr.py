"""`retherm autocorr`: τ_int of a user's own history."""

from pathlib import Path
from typing import Annotated

import typer

from retherm.analysis.quoting import aligned, quoted
from retherm.base.errors import InputError, naming_file, whole_number
from retherm.cli.common import AsJson, Force, print_json, require_writable

_FIELDS = ("value", "error", "window", "gamma_value", "gamma_error", "gamma_window", "status")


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
) -> None:
    """Find the integrated autocorrelation time of a history."""
    from retherm.formats.histories import ColumnChoice, read_history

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

    from retherm.analysis.autocorrelation import autocorrelation

    replicas = [replica for history in histories for replica in history.replicas]
    with naming_file(files[0]):
        tau = autocorrelation(replicas, [each for h in histories for each in h.updates], block)
    if plot:
        from retherm.figures.autocorrelation import rho_figure
        from retherm.figures.style import save_figure, styled

        with styled():
            save_figure(rho_figure(tau._curve(), tau, unit), plot)

    count = sum(map(len, replicas))
    if as_json:
        about = {"column": name, "measurements": count, "replicas": len(replicas), "unit": unit}
        print_json(about | {field: getattr(tau, field) for field in _FIELDS})
        return
    print(f"{name}: {count} measurements" + f" in {len(replicas)} replicas" * (len(replicas) > 1))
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
    print(aligned(rows))
