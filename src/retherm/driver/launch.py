"""The command with which every rule starts its job."""

import shlex
import sys

from retherm.engine.work import Work


def job_command(work: Work) -> str:
    return shlex.join([sys.executable, "-m", "retherm.job", str(work.files.folder)])
