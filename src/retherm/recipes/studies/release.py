"""The job that packs a data release: the measurement files, and a config that analyses them."""

import zipfile

import yaml

from retherm.base.atomic import atomic_file
from retherm.recipes.studies.suite import Suite


def write_release(suite: Suite) -> None:
    """Write the data release. Unpacked in an empty folder, it is the default config there."""
    config = suite.config.model_dump(mode="json", exclude_none=True, exclude={"output"})
    config["analysis"].pop("style", None)
    paths = [suite.record, *suite.measurement_files(*suite.config.chosen_studies)]
    with atomic_file(suite.files.release) as file, zipfile.ZipFile(file, "w") as archive:

        def add(name: str, content: bytes) -> None:
            entry = zipfile.ZipInfo(name)  # undated, so that equal data give equal bytes
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)

        add(
            "config/config.yaml",
            yaml.safe_dump(config, sort_keys=False, default_flow_style=None).encode(),
        )
        for path in paths:
            inside = path.relative_to(suite.files.folder)
            add(f"results/{suite.config.name}/{inside}", path.read_bytes())
