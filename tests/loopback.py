"""Runs a command in a network namespace whose only interface is loopback.

Ray probes the network for its own address and for cloud metadata, whatever it is told.
"""

import fcntl
import os
import secrets
import shutil
import socket
import struct
import subprocess
import sys
import tempfile

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # makes Ray take 127.0.0.1 for its address
}


def run_on_loopback(*command, timeout=900):
    import pytest

    if not shutil.which("unshare") or subprocess.run(["unshare", "-rn", "true"]).returncode:
        pytest.skip("needs a network namespace")
    # With a process namespace too, nothing that the command started outlives it.
    isolated = ["unshare", "-rn", "--pid", "--fork", "--kill-child", "--mount-proc"]
    # Ray notes its cluster's address in this folder, where the user's own Ray must not find it.
    with tempfile.TemporaryDirectory() as folder:
        private = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_TMPDIR": folder}
        result = subprocess.run(
            [*isolated, sys.executable, __file__, *map(str, command)],
            env=os.environ | QUIET_RAY | private,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-6000:]
    return result.stdout


if __name__ == "__main__":
    SIOCSIFFLAGS, IFF_UP = 0x8914, 1
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH14x", b"lo", IFF_UP))
    sys.exit(subprocess.call(sys.argv[1:]))
