"""The list of commands, and how they end on bad input: one line, and exit status 2."""

import sys
from typing import Annotated

import typer

import retherm
from retherm.base.errors import InputError, printable
from retherm.cli import autocorr, bench, campaigns, fields, measure, overview, verify

app = typer.Typer(
    help="SU(N) lattice gauge ensembles at fine spacings, by multiscale equilibration.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    campaigns.run,
    campaigns.init,
    overview.plan,
    overview.status,
    verify.verify,
    measure.measure,
    fields.convert,
    fields.prolong,
    fields.restrict,
    autocorr.autocorr,
    bench.bench,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"retherm {retherm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] == ["run"] and arguments[1:] != ["--help"]:
        arguments = ["run", "--", *arguments[1:]]  # they are Snakemake's, any later -- included
    try:
        app(arguments, prog_name="retherm")
    except (InputError, MemoryError) as error:
        print("retherm:", printable(str(error) or "out of memory"), file=sys.stderr)
        sys.exit(2)
