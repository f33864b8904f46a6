"""The scripts of the cluster-generic profile, against mocks of PBS and LSF.

The states are those of the manual pages qstat(1B) and bjobs(1). PBS's messages are OpenPBS's.
"""

import os
import signal
import subprocess

import pytest
from cluster.mocks import wait_for

pytestmark = pytest.mark.any_width
SCRIPTS = "profiles/cluster-generic"
UNKNOWN_JOB = 'echo "qstat: Unknown Job Id $2" >&2; exit 153'
NO_HISTORY = """case $1 in *x*)
    echo "qstat: PBS is not configured to maintain job history" >&2; exit 36;; esac
"""
NOT_FOUND = 'echo "Job <7> is not found" >&2; exit 255'
JOBS = {"pbs": "7.server", "lsf": "7"}
ASKS = {"pbs": "qstat", "lsf": "bjobs"}


def listing(state, exit_status=None):
    lines = ["Job Id: 7.server", "    Job_Name = flow", f"    job_state = {state}"]
    lines += [f"    Exit_status = {exit_status}"] * (exit_status is not None)
    return "echo '{}'".format("\n".join(lines))


def in_history(state, exit_status=None):
    finished = "qstat: $2 Job has finished, use -x or -H to obtain historical job information"
    return (
        f'case $1 in *x*) {listing(state, exit_status)};; *) echo "{finished}" >&2; exit 35;; esac'
    )


def status(folder, scheduler):
    done = folder.run("sh", f"{SCRIPTS}/status.sh", scheduler, JOBS[scheduler])
    assert done.returncode == 0
    return done.stdout.removesuffix("\n")


def answers_until_the_end(folder, scheduler):
    answers = [status(folder, scheduler)]
    while answers[-1] == "running" and len(answers) < 40:
        answers.append(status(folder, scheduler))
    return answers


def submit(folder, script):
    folder.mock("submit", script)
    return folder.run("sh", f"{SCRIPTS}/submit.sh", "submit", "-n", "1")


def write_jobscript(folder, command):
    template = (folder / SCRIPTS / "jobscript.sh").read_text()
    (folder / "job.sh").write_text(template.format(properties="{}", exec_job=command))


def let_minutes_pass(folder):
    for sign_of_life in folder.path.glob(".snakemake/queue/*.alive"):
        os.utime(sign_of_life, (0, 0))


@pytest.mark.parametrize("history", ["", NO_HISTORY], ids=["history", "none"])
@pytest.mark.parametrize("state", "BEHQRSTUW")
def test_a_pbs_job_that_has_not_finished_is_running(folder, state, history):
    folder.mock("qstat", history + listing(state, 0 if state == "E" else None))
    assert status(folder, "pbs") == "running"
    assert not list(folder.path.glob(".snakemake/queue/*"))  # it was not a guess


@pytest.mark.parametrize("state", "FX")
@pytest.mark.parametrize(
    ("exit_status", "answer"),
    [(0, "success"), (1, "failed"), (271, "failed"), (-29, "failed"), (None, "failed")],
)
def test_a_finished_pbs_job_succeeded_only_with_status_0(folder, state, exit_status, answer):
    folder.mock("qstat", in_history(state, exit_status))
    assert status(folder, "pbs") == answer


@pytest.mark.parametrize(
    ("state", "answer"),
    [
        *(
            (state, "running")
            for state in ("PEND", "PROV", "PSUSP", "RUN", "USUSP", "SSUSP", "WAIT")
        ),
        *((state, "success") for state in ("DONE", "POST_DONE")),
        *((state, "failed") for state in ("EXIT", "POST_ERR", "ZOMBI")),
    ],
)
def test_each_state_of_lsf_has_its_answer(folder, state, answer):
    folder.mock(
        "bjobs", f"echo 'LSF is processing your request. Please wait ...' >&2; echo {state}"
    )
    assert status(folder, "lsf") == answer
    assert not list(folder.path.glob(".snakemake/queue/*"))


@pytest.mark.parametrize(
    ("scheduler", "reply"),
    [("pbs", UNKNOWN_JOB), ("pbs", NO_HISTORY + UNKNOWN_JOB), ("lsf", NOT_FOUND)],
    ids=["pbs", "no history", "lsf"],
)
@pytest.mark.parametrize(
    ("command", "answers"),
    [
        (None, ["failed"]),
        ("true", ["success"]),
        ("exit 3", ["failed"]),
        ("kill -9 $$", ["running", "running", "failed"]),
    ],
)
def test_a_forgotten_job_is_judged_by_its_receipt(folder, scheduler, reply, command, answers):
    folder.mock(ASKS[scheduler], reply)
    for cancel in "qdel", "bkill":
        folder.mock(cancel)
    if command:
        write_jobscript(folder, command)
        assert submit(folder, f"sh job.sh; echo {JOBS[scheduler]}").returncode == 0
        let_minutes_pass(folder)
    assert answers_until_the_end(folder, scheduler) == answers
    assert not list(folder.path.glob(".snakemake/queue/*"))


@pytest.mark.parametrize(
    ("scheduler", "cancel", "reply"),
    [
        ("pbs", "qdel", "echo 'qstat: cannot connect to server server (errno=15010)' >&2; exit 1"),
        ("pbs", "qdel", in_history("M")),
        ("lsf", "bkill", "echo UNKWN"),
        ("lsf", "bkill", ""),
    ],
    ids=["no server", "moved", "UNKWN", "silence"],
)
def test_answers_that_say_nothing_are_bounded(folder, scheduler, cancel, reply):
    folder.mock(cancel, "echo $1 > cancelled")
    folder.mock(ASKS[scheduler], reply)
    assert status(folder, scheduler) == "running"
    folder.mock(ASKS[scheduler], listing("R") if scheduler == "pbs" else "echo RUN")
    assert status(folder, scheduler) == "running"  # which starts the count again
    folder.mock(ASKS[scheduler], reply)
    assert answers_until_the_end(folder, scheduler) == ["running"] * 29 + ["failed"]
    assert folder.lines("cancelled") == [JOBS[scheduler]]


@pytest.mark.parametrize(
    ("reply", "job"),
    [
        ("echo 7.server.example", "7.server.example"),
        ("echo '2 projects were found' >&2; echo 7", "7"),
        ("echo 'Memory is per host.'; echo 'Job <7> is submitted to default queue <normal>.'", "7"),
    ],
)
def test_a_submission_prints_the_job_alone(folder, reply, job):
    done = submit(folder, reply)
    assert (done.returncode, done.stdout) == (0, f"{job}\n")


@pytest.mark.parametrize("exit_status", [0, 255])
def test_a_refused_submission_fails_with_the_message(folder, exit_status):
    done = submit(folder, f"echo 'Bad queue. Job not submitted.' >&2; exit {exit_status}")
    assert (done.returncode, done.stdout) == (1, "Bad queue. Job not submitted.\n")
    assert not list(folder.path.glob(".snakemake/queue/*"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR2])
def test_the_batch_shell_passes_a_signal_on_and_waits(folder, number):
    folder.mock(
        "work",
        """trap 'sleep 0.2; exit 5' TERM; sleep 0.2; touch ready
        for _ in $(seq 200); do sleep 0.1; done""",
    )
    write_jobscript(folder, "exec work")
    with subprocess.Popen(["sh", "job.sh"], cwd=folder.path, env=folder.environment) as shell:
        wait_for((folder / "ready").exists)
        shell.send_signal(number)
        assert shell.wait() == 5


def start_job(folder):
    """Starts the script in the environment that its submission had."""
    receipt = {"RETHERM_RECEIPT": folder.lines("receipt")[0], "PBS_JOBID": JOBS["pbs"]}
    return subprocess.Popen(["sh", "job.sh"], cwd=folder.path, env=folder.environment | receipt)


@pytest.fixture
def queued(folder):
    """A PBS job that runs until the file `end` exists."""
    write_jobscript(folder, "echo >> started; until [ -e end ]; do sleep 0.05; done")
    folder.mock("qdel", "touch cancelled")
    submit(folder, f"echo $RETHERM_RECEIPT > receipt; echo {JOBS['pbs']}")
    return folder


@pytest.mark.parametrize(
    "reply",
    [in_history("F", 1), UNKNOWN_JOB, "echo 'qstat: cannot connect to server' >&2; exit 1"],
    ids=["ended", "forgotten", "no server"],
)
def test_a_requeued_job_neither_starts_nor_is_retried_beside_its_first_start(queued, reply):
    queued.mock("qstat", reply)
    with start_job(queued) as first:
        try:
            wait_for((queued / "started").exists)
            assert start_job(queued).wait(30) == 1
            assert answers_until_the_end(queued, "pbs") == ["running"] * 40
        finally:
            (queued / "end").touch()
    assert first.returncode == 0
    assert len(queued.lines("started")) == 1
    assert not (queued / "cancelled").exists()


def test_a_requeued_job_that_was_given_up_does_not_start(queued):
    queued.mock("qstat", UNKNOWN_JOB)
    (queued / "end").touch()
    assert answers_until_the_end(queued, "pbs")[-1] == "failed"
    assert start_job(queued).wait(30) == 1
    assert not (queued / "started").exists()
