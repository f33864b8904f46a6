"""The calm output of `retherm run`: the plan, one line of progress, and the cause of a failure.

It takes the place of the handler by which Snakemake prints. Snakemake's log file has its own.
"""

import contextlib
import logging
import re
import sys
import threading
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from retherm.analysis.quoting import duration
from retherm.base.errors import printable
from retherm.base.progress import progress
from retherm.driver.forecast import Forecast
from retherm.driver.requests import Requests
from retherm.engine.interruption import INTERRUPTED, SAVED_AND_STOPPED
from retherm.engine.plan import describe_lattices
from retherm.engine.work import Work

_WORTH_SHOWING = re.compile("Nothing to be done|Terminating processes|Will exit after")
# These only repeat that a job has failed.
_ECHOES = re.compile("CalledProcessError|Exiting because a job|At least one job did not")
_PROGRESS_LINE = re.compile(r"\d{4}-\d\d-\d\d ")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _last_line(logs: list[Path]) -> str:
    with contextlib.suppress(OSError, IndexError):
        return logs[0].read_text(errors="replace").strip().splitlines()[-1]
    return ""


def _cause(last_line: str, from_executor: str | None) -> str:
    """A job's last words are its error, unless it was killed in the middle of its work."""
    if last_line and not _PROGRESS_LINE.match(last_line):
        return last_line.removeprefix("retherm: ")
    return " ".join((from_executor or "it was stopped from outside, or ran out of memory").split())


class _Display(logging.Handler):
    def __init__(self, workflow: Any, work: Work, heading: str, plain: logging.Handler) -> None:
        super().__init__()
        self._workflow, self._work, self._heading, self._plain = workflow, work, heading, plain
        self._is_running = False
        self._forecast: Forecast | None = None
        self._unreported: set[int] = set()
        self._ended = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def emit(self, record: Any) -> None:
        event, forecast = getattr(record, "event", None), self._forecast
        if event == LogEvent.WORKFLOW_STARTED:
            self._is_running = True
            _say(self._heading)
        elif not self._is_running:  # --report, --dag, --unlock and the like run no job
            self._plain.handle(record)
        elif event == LogEvent.RUN_INFO and forecast is None:
            self._begin()
        elif event == LogEvent.JOB_INFO and forecast:
            forecast.start(record.jobid, record.threads)
            self._unreported.add(record.jobid)
        elif event == LogEvent.JOB_FINISHED and forecast:
            forecast.finish(record.job_id)
        elif event == LogEvent.JOB_ERROR and forecast:
            forecast.fail(record.jobid)
            self._report_failure(record)
        elif text := str(record.msg or ""):
            is_warning = record.levelno >= logging.WARNING and not _ECHOES.search(text)
            if is_warning or _WORTH_SHOWING.match(text):
                _say(text)

    def _begin(self) -> None:
        workflow, work, requests = self._workflow, self._work, Requests(self._work)
        tasks = {
            job.jobid: requests.task(job.name, job.wildcards) if requests.knows(job.name) else None
            for job in workflow.dag.needrun_jobs()
        }
        cores = workflow.cores if workflow.local_exec else 1
        self._forecast = forecast = Forecast(tasks, cores)
        if work.lattices():
            _say(describe_lattices(work))
        more = ", or more if further rounds are needed" * forecast.may_grow
        price = duration(forecast.core_seconds())
        _say(f"{forecast.jobs} jobs to run: about {price} of core time{more}.")
        for path in workflow.logger_manager.get_logfile():
            _say(f"Snakemake's full log: {Path(path).relative_to(Path.cwd())}")
        self._ticker.start()

    def _report_failure(self, record: Any) -> None:
        """Snakemake names a failed job again at its end."""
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
                    rules = ", ".join(forecast.running_rules())
                report(share, f"{left}, {jobs}" + f", running {rules}" * bool(rules))

    def handle(self, record: Any) -> bool:
        """The display ends before the summary is printed, and outside the lock that it takes."""
        handled = bool(super().handle(record))
        if getattr(record, "event", None) == LogEvent.PROGRESS and record.done == record.total:
            self._end()
        return handled

    def _end(self) -> None:
        self._ended.set()
        if self._ticker.is_alive():
            self._ticker.join(2)

    def close(self) -> None:
        self._end()
        super().close()


def calm_down(workflow: Any, work: Work, heading: str) -> None:
    """Unless the user has asked Snakemake itself for more output, for less, or for a dry run."""
    asked = workflow.output_settings
    if any((asked.dryrun, asked.verbose, asked.quiet, asked.printshellcmds, asked.debug_dag)):
        return
    for plain in logger.handlers:
        if plain.name == "DefaultStreamHandler":
            logger.removeHandler(plain)
            logger.addHandler(_Display(workflow, work, heading, plain))
            return
