"""The job that decides whether rethermalization stops after a round."""

from retherm.analysis.checks import PASS, has_veto, overall
from retherm.base.boundaries import OPEN
from retherm.folder.checksums import checksum_file
from retherm.recipes.production.analysis import published_chi_check, relaxation_checks
from retherm.recipes.production.data import evidence_tables, first_charges
from retherm.recipes.production.decisions import Decision, write_decision
from retherm.recipes.production.production import Production
from retherm.streams.checks import field_rows, worth_continuing
from retherm.streams.verdict import why_no_pass


def _judge_round(production: Production, end: int) -> Decision:
    """Decide whether the round that ends at this update is long enough.

    If the verdict does not use the fields, it judges the update `end`. The fields come later, which
    gives them a margin.
    """
    rounds, tables = production.rounds, evidence_tables(production, end)
    rows = field_rows(production.first_measurement, tables)
    fields = rounds.fields(end) if rounds.judges_fields else [end]
    checks = relaxation_checks(production, rows, end, fields, first_charges(tables))
    if not production.assigns_sectors:
        checks += published_chi_check(production, rows[rows["update"] > end // 2])
    # With open boundaries, no charge is stuck for good.
    is_open = production.config.boundary == OPEN
    goes_on = overall(checks) != PASS if is_open else worth_continuing(checks)
    if not goes_on:
        return Decision(has_passed=True)
    return Decision(False, why_no_pass(checks), bool(production.envelopes) and has_veto(checks))


def _discard_early_fields(production: Production, end: int) -> None:
    """Delete the fields of a round that the next one has no use for.

    Nothing is deleted once the folder has delivered fields, as these may be among them. Delivery
    then moves them to replaced/.
    """
    files, rounds = production.files, production.rounds
    if files.manifest.exists() or files.manifest_part(0).parent.exists():
        return
    early = set(rounds.fields(end)) - set(rounds.fields(rounds.stop))
    for stream in production.delivering_streams():
        for path in map(stream.field_path, early):
            checksum_file(path).unlink(missing_ok=True)
            path.unlink(missing_ok=True)


def decide(production: Production, end: int) -> None:
    """Decide whether a round's fields are the ensemble.

    One decision serves all streams, as stopping each on its own data would bias the ensemble. It
    is made once: if streams that are added later changed it, delivered fields would be replaced.
    """
    write_decision(production.files, end, _judge_round(production, end))
    if production.rounds.judges_fields:
        _discard_early_fields(production, end)
