import pytest


@pytest.fixture
def own_signal_handlers(monkeypatch):
    for module in "evolution", "search", "extra":
        monkeypatch.setattr(f"retherm.recipes.production.{module}.defer_stop_signals", lambda: None)
