import pytest
from cluster.mocks import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def slurm(folder):
    folder.mock("sinfo", "echo PARTITION; echo 'main*'")
    for name in "scontrol", "squeue", "scancel", "sacct", "sacctmgr", "sshare":
        folder.mock(name)
    return folder
