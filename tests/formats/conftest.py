from pathlib import Path

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"


def pytest_collection_modifyitems(items):
    """Leaves out every test that asks for `samples`, in any folder, where the files are absent.

    They belong to other projects and are never part of a clone, so a skip would point to something
    that its user cannot mend. tests/peers checks the conventions and the formats without them.
    """
    if not SAMPLES.is_dir():
        items[:] = [item for item in items if "samples" not in item.fixturenames]
