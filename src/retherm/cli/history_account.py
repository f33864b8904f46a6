"""Tells which columns of a history were taken for what, and which lines were skipped."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from retherm.analysis.quoting import aligned

if TYPE_CHECKING:
    from retherm.formats.histories import History

_MOST_IN_TEXT = 10


def account_of(path: Path, history: "History") -> dict[str, Any]:
    """As `--json` gives it."""

    def columns(places: list[int]) -> list[dict[str, Any]]:
        named = {k: history.names[k] for k in places if history.names[k] != str(k + 1)}
        return [{"number": k + 1, "name": named.get(k)} for k in places]

    values, updates, labels = history.roles
    others = [k for k in range(len(history.names)) if k not in [*values, updates, *labels]]
    return {
        "file": str(path),
        "header_line": history.header_line,
        "value_columns": columns(values),
        "update_column": None if updates is None else columns([updates])[0],
        "replica_columns": columns(labels),
        "replica_labels": history.labels,
        "unused_columns": columns(others),
        "skipped_lines": [vars(skipped) for skipped in history.skipped],
    }


def _columns_in_words(columns: list[dict[str, Any]], otherwise: str = "none") -> str:
    words = [
        f"column {column['number']}" + f" ({column['name']})" * bool(column["name"])
        for column in columns
    ]
    return ", ".join(words) or otherwise


def _lines_in_words(skipped: dict[str, Any]) -> str:
    shown: list[tuple[int, int]] = skipped["lines"][:_MOST_IN_TEXT]
    more: int = skipped["count"] - sum(last - first + 1 for first, last in shown)
    ranges = ", ".join(str(first) + f"-{last}" * (last > first) for first, last in shown)
    plural: str = "s" * (skipped["count"] > 1)
    return f"line{plural} {ranges}" + f" and {more} more" * (more > 0) + f" ({skipped['reason']})"


def account_in_words(account: dict[str, Any]) -> str:
    counter = [account["update_column"]] if account["update_column"] else []
    labels = account["replica_labels"]
    listed = ", ".join(labels[:_MOST_IN_TEXT]) + ", ..." * (len(labels) > _MOST_IN_TEXT)
    rows = [
        ["header", f"line {account['header_line']}" if account["header_line"] else "none"],
        ["values", _columns_in_words(account["value_columns"])],
        ["updates", _columns_in_words(counter, "none, so each row is one step")],
        [
            "replica labels",
            _columns_in_words(account["replica_columns"]) + f": {listed}" * bool(listed),
        ],
        ["not used", _columns_in_words(account["unused_columns"])],
        ["skipped", "; ".join(map(_lines_in_words, account["skipped_lines"])) or "no lines"],
    ]
    return f"{account['file']}\n{aligned(rows)}"
