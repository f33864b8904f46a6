import json
from pathlib import Path

import pytest

from retherm.analysis import autocorrelation


def run(retherm, content, options):
    Path("history").write_bytes(content.encode() if isinstance(content, str) else content)
    return retherm("autocorr", "history", *options.split(), "--json")


@pytest.fixture
def read(retherm, monkeypatch):
    """Runs the command. Returns the replicas and updates that reach the analysis, and its JSON."""
    analyse, given = autocorrelation.users_autocorrelation, []

    def watched(replicas, updates, *others):
        given[:] = ([list(each) for each in part] for part in (replicas, updates))
        return analyse(replicas, updates, *others)

    def read(content, options=""):
        code, output, errors = run(retherm, content, options)
        assert (code, errors) == (0, "")
        return *given, json.loads(output)

    monkeypatch.setattr(autocorrelation, "users_autocorrelation", watched)
    return read


@pytest.fixture
def refusal(retherm):
    """Runs the command, and returns its one line of error."""

    def refusal(content, options=""):
        code, output, errors = run(retherm, content, options)
        assert (code, output, errors.count("\n")) == (2, "", 1)
        return errors

    return refusal
