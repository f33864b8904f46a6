"""The calm output of `retherm run`: the plan, one line of progress, and the cause of a failure.

It is a logger plugin, and takes the place of the handler by which Snakemake prints. Snakemake
imports every plugin at every start, so this imports little.
"""

import contextlib
import logging
import re
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from retherm.analysis.quoting import duration
from retherm.base.errors import printable
from retherm.base.interruption import INTERRUPTED, SAVED_AND_STOPPED
from retherm.base.progress import progress
from retherm.scheduling.forecast import Forecast

if TYPE_CHECKING:
    from retherm.scheduling.run import Run

_WORTH_SHOWING = re.compile("Nothing to be done|Terminating processes|Will exit after")
# These only repeat that a job has failed.
_ECHOES = re.compile("CalledProcessError|Exiting because a job|At least one job did not")
_PROGRESS_LINE = re.compile(r"\d{4}-\d\d-\d\d ")
_COMPILING = re.compile(r" (compiling \S+ for SU\(\d\))$")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _last_line(logs: list[Path]) -> str:
    with contextlib.suppress(OSError, IndexError):
        return logs[0].read_text(errors="replace").strip().splitlines()[-1]
    return ""


def _cause(last_line: str, from_executor: str | None) -> str:
    """Why a job failed: the last line of its log, unless that only reports its progress."""
    if last_line and not _PROGRESS_LINE.match(last_line):
        return last_line.removeprefix("retherm: ")
    return " ".join((from_executor or "it was stopped from outside, or ran out of memory").split())


class Display(LogHandlerBase):
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._runs: list[Run] = []
        self._forecast: Forecast | None = None
        self._cores = 1
        self._counted = 0, 0  # the jobs that are done and all jobs, as Snakemake counts them
        self._unreported: set[int] = set()
        self._calibration_log: list[Path] = []
        self._ended = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    @property
    def writes_to_stream(self) -> bool:
        """Whether this replaces Snakemake's own output.

        It does not in a dry run, or if the user has given one of Snakemake's output options.
        """
        asked = self.common_settings
        return not any(
            (asked.dryrun, asked.verbose, asked.quiet, asked.printshellcmds, asked.debug_dag)
        )

    def emit(self, record: Any) -> None:
        if not self.writes_to_stream:
            return
        event, forecast = getattr(record, "event", None), self._forecast
        if hasattr(record, "retherm_run"):
            self._runs.append(record.retherm_run)
            _say(record.msg)
        elif not self._runs:  # --report, --dag, --unlock and the like run no job
            if not str(record.msg).startswith("Assuming unrestricted"):
                _say(self.format(record))
        elif event == LogEvent.RESOURCES_INFO:
            self._cores = getattr(record, "cores", self._cores)
        elif event == LogEvent.RUN_INFO and forecast is None:
            self._counted = 0, record.stats["total"]
            self._begin()
        elif event == LogEvent.JOB_INFO and forecast:
            forecast.start(record.jobid, record.threads, record.output)
            self._unreported.add(record.jobid)
            if record.rule_name == "calibrate":
                self._calibration_log = [Path(name) for name in record.log]
        elif event == LogEvent.PROGRESS:
            self._counted = record.done, record.total
        elif event == LogEvent.JOB_FINISHED and forecast:
            forecast.finish(record.job_id)
        elif event == LogEvent.JOB_ERROR and forecast:
            forecast.fail(record.jobid)
            self._report_failure(record)
        elif (text := str(record.msg or "")) and text != "None":
            is_warning = record.levelno >= logging.WARNING and not _ECHOES.search(text)
            if is_warning or _WORTH_SHOWING.match(text):
                _say(text)

    def _begin(self) -> None:
        self._forecast = forecast = Forecast(self._runs, self._cores)
        if forecast.jobs:
            _say("\n".join(filter(None, (run.describe_lattices() for run in self._runs))))
            more = ", or more if further rounds are needed" if forecast.may_grow else ""
            price = duration(forecast.core_seconds())
            _say(f"{forecast.jobs} jobs to run: about {price} of core time{more}.")
            if not forecast.is_timed:
                _say("That is a first guess, until the kernels have been timed here.")
        if logs := list(Path(".snakemake/log").glob("*.log")):
            _say(f"Snakemake's full log: {max(logs)}")
        self._ticker.start()

    def _report_failure(self, record: Any) -> None:
        """Say why a job failed, but only once, as Snakemake names it again at the run's end."""
        if record.jobid in self._unreported:
            self._unreported.remove(record.jobid)
            logs = [Path(name) for name in record.log]
            job, last_line = f"A job of the rule {record.rule_name}", _last_line(logs)
            if last_line.endswith((INTERRUPTED, "KeyboardInterrupt", SAVED_AND_STOPPED)):
                _say(f"{job} was stopped. Give the same command again to continue.")
                return
            _say(f"{job} failed: {printable(_cause(last_line, record.rule_msg))}")
            for log in logs:
                _say(f"  Its log: {log}")

    def _described(self, rule: str) -> str:
        """A running rule's name, with the kernel that it compiles, as that is slow for large N."""
        compiling = rule == "calibrate" and _COMPILING.search(_last_line(self._calibration_log))
        return f"{rule} ({compiling[1]})" if compiling else rule

    def _tick(self) -> None:
        forecast = self._forecast
        assert forecast is not None
        assert self.lock is not None
        with progress(patience=4) as report:
            while not self._ended.wait(0.5):
                with self.lock:
                    share, seconds = forecast.estimate()
                    left = (
                        f"{'at least' if forecast.may_grow else 'about'} {duration(seconds)} left"
                    )
                    jobs = f"{forecast.jobs_done} of {forecast.jobs} jobs done"
                    rules = ", ".join(map(self._described, forecast.running_rules()))
                    text = f"{left}, {jobs}" + (f", running {rules}" if rules else "")
                    done, total = self._counted
                    if forecast.jobs_done == forecast.jobs and done + 1 < total:
                        # More than the target is left, and the user's own jobs have no price.
                        share, text = done / total, f"{total - done} jobs of your own rules left"
                report(share, text)

    def close(self) -> None:
        self._ended.set()
        if self._ticker.is_alive():
            self._ticker.join(2)
        super().close()
