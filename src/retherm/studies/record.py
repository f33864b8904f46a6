"""suite.json: the config that jobs read, and the physics of each folder of data, which it guards.

Studies and spacings may come and go, and their counts may grow. A folder that holds data keeps the
physics that it was made with, even while the config leaves it out.
"""

from pathlib import Path
from typing import Any

from retherm.campaign.record import read_versioned, refuse_changes, write_versioned
from retherm.studies.config import SuiteConfig
from retherm.studies.layout import SuiteLayout
from retherm.studies.suite import Suite

FORMAT, VERSION = "retherm-suite", 1
Physics = dict[str, dict[str, Any]]


def read_record(folder: Path) -> Suite:
    def parse(record: Any) -> Suite:
        return Suite(SuiteConfig.model_validate(record["config"]), folder)

    return read_versioned(SuiteLayout(folder).record, VERSION, parse)


def _physics(suite: Suite) -> Physics:
    folders = {run.files.folder: run.physics() for run in suite.runs.values()}
    folders |= {survey.folder: survey.physics() for survey in suite.surveys.values()}
    return {str(path.relative_to(suite.files.folder)): keys for path, keys in folders.items()}


def _physics_of_data(files: SuiteLayout) -> Physics:
    if not files.record.exists() and not next(files.folder.rglob("*.h5"), None):
        return {}
    recorded: Physics = read_versioned(files.record, VERSION, lambda r: dict(r["physics"]))
    return {
        name: keys for name, keys in recorded.items() if next((files / name).rglob("*.h5"), None)
    }


def require_same_physics(suite: Suite) -> None:
    new = _physics(suite)
    for name, old in _physics_of_data(suite.files).items():
        refuse_changes(suite.files / name, old, new.get(name, {}))


def write_record(suite: Suite) -> None:
    config = suite.config.model_dump(mode="json")
    physics = _physics_of_data(suite.files) | _physics(suite)
    write_versioned(suite.files.record, FORMAT, VERSION, {"config": config, "physics": physics})
