"""The settings of the property tests."""

from hypothesis import HealthCheck, settings


def seeded(examples):
    """Each example overwrites the one file, so they can share a folder."""
    unchecked = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=unchecked,
    )
