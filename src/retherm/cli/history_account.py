"""Tells which columns of a history were taken for what, and which lines were skipped."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from retherm.analysis.quoting import aligned

if TYPE_CHECKING:
    from retherm.histories.reading import History

_MOST_IN_TEXT = 10


def account_of(path: Path, history: "History") -> dict[str, Any]:
    """Give the account of one file, as `--json` prints it."""

    def columns(places: list[int]) -> list[dict[str, Any]]:
        return [{"number": k + 1, "name": history.layout.names[k] or None} for k in places]

    values, updates, labels = history.roles
    used = {*values, updates, *labels}
    others = [k for k in range(len(history.layout.names)) if k not in used]
    names = [replica.label for replica in history.replicas] if labels else []
    return {
        "file": str(path),
        "header_line": history.layout.header_line,
        "value_columns": columns(values),
        "update_column": None if updates is None else columns([updates])[0],
        "replica_columns": columns(labels),
        "replica_labels": list(dict.fromkeys(names)),
        "unused_columns": columns(others),
        "skipped_lines": history.skipped,
    }


def _columns_in_words(columns: list[dict[str, Any]], otherwise: str = "none") -> str:
    words = [
        f"column {column['number']}" + (f" ({column['name']})" if column["name"] else "")
        for column in columns
    ]
    return ", ".join(words) or otherwise


def _lines_in_words(skipped: dict[str, Any]) -> str:
    shown: list[tuple[int, int]] = skipped["lines"][:_MOST_IN_TEXT]
    more: int = skipped["count"] - sum(last - first + 1 for first, last in shown)
    ranges = ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in shown)
    if more:
        ranges += f" and {more} more"
    return f"{'lines' if skipped['count'] > 1 else 'line'} {ranges} ({skipped['reason']})"


def account_in_words(account: dict[str, Any]) -> str:
    counter = [account["update_column"]] if account["update_column"] else []
    labels = account["replica_labels"]
    listed = ", ".join(labels[:_MOST_IN_TEXT]) + (", ..." if len(labels) > _MOST_IN_TEXT else "")
    rows = [
        ["header", f"line {account['header_line']}" if account["header_line"] else "none"],
        ["values", _columns_in_words(account["value_columns"])],
        ["updates", _columns_in_words(counter, "none, so each row is one step")],
        [
            "replica labels",
            _columns_in_words(account["replica_columns"]) + (f": {listed}" if listed else ""),
        ],
        ["not used", _columns_in_words(account["unused_columns"])],
        ["skipped", "; ".join(map(_lines_in_words, account["skipped_lines"])) or "no lines"],
    ]
    return f"{account['file']}\n{aligned(rows)}"
