"""Makes an executor plugin of ours out of a stock one, whose options it shares."""

import contextlib
import importlib.util
import io
import sys
from dataclasses import dataclass
from typing import Any

from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
from snakemake_interface_executor_plugins.settings import CommonSettings, ExecutorSettingsBase


def _stock_settings(name: str) -> Any:
    """The stock plugin's settings, from parsing the command line again.

    Snakemake hands a plugin only the options that bear its own name.
    """
    from snakemake.cli import parse_args

    plugin = ExecutorPluginRegistry().get_plugin(name)  # or says which package is not installed
    with contextlib.redirect_stderr(io.StringIO()):  # it would name the profiles a second time
        _, arguments = parse_args(sys.argv[1:])
    return plugin.get_settings(arguments)


def extend(name: str, *additions: type) -> tuple[type, type, CommonSettings]:
    """The `Executor`, `ExecutorSettings` and `common_settings` that a plugin must define.

    Snakemake imports every plugin as it starts, so this works without the stock plugin, too.
    """

    @dataclass
    class Settings(ExecutorSettingsBase):
        def __new__(cls) -> Any:
            return _stock_settings(name)

    package = f"snakemake_executor_plugin_{name.replace('-', '_')}"
    if importlib.util.find_spec(package) is None:
        remote = CommonSettings(
            non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False
        )
        return RemoteExecutor, Settings, remote
    stock = importlib.import_module(package)
    return type("Executor", (*additions, stock.Executor), {}), Settings, stock.common_settings
