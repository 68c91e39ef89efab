"""The memory guard finds the tightest limit, wherever it is set."""

import subprocess
import sys

import pytest

from spikenet.model import TooLargeError
from spikenet.support import memory

UNLIMITED = "9223372036854771712"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "3e8", "a/memory.max": "4e8", "c/memory.max": "1e8"}),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "3e8"}),
        ("0::/a:b", {"a:b/memory.max": "3e8"}),
        (None, {"memory.max": "3e8"}),
        (
            "5:cpu:/c\n4:blkio,memory:/a/b\n0::/",
            {
                "memory/a/b/memory.limit_in_bytes": UNLIMITED,
                "memory/a/memory.limit_in_bytes": "3e8",
                "memory/c/memory.limit_in_bytes": "1e8",
            },
        ),
        ("4:memory:/docker/on/the/host", {"memory/memory.limit_in_bytes": "3e8"}),
    ],
)
def test_control_groups(tmp_path, monkeypatch, membership, files):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    read = memory.cgroup_limits
    monkeypatch.setattr(memory, "cgroup_limits", lambda _: read(tmp_path))
    memory.fits_in_memory("this", 2.9e8)
    with pytest.raises(TooLargeError, match=r"cgroup\) has 0\.3 GB"):
        memory.fits_in_memory("this", 3.1e8)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_ulimit(flag):
    line = f'ulimit {flag} 1000000; OPENBLAS_NUM_THREADS=1 "$0" -m spikenet simulate -N 2e7'
    done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, check=False)
    assert done.returncode == 2
    assert f"ulimit {flag} allows 1.02 GB".encode() in done.stderr
