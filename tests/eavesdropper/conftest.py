import pytest

from topoveil import plugins
from topoveil_eavesdropper.attacks import registry


@pytest.fixture
def own_registry(monkeypatch):
    """Attacks that a test registers are forgotten after it."""
    monkeypatch.setattr(registry, "_attacks", dict(registry._attacks))
    monkeypatch.setattr(plugins, "_loaded", {})
