"""Run a command in a network of its own that has only loopback: `-m worker.loopback COMMAND`.

mpirun listens on every interface even for a job on one machine, and no setting of Open MPI 4
stops it. This needs Linux namespaces, and fails rather than run the command without one.
"""

import ctypes
import fcntl
import os
import socket
import struct
import sys
from pathlib import Path

CLONE_NEWUSER, CLONE_NEWNET = 0x10000000, 0x40000000
SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1


def main() -> None:
    libc, user, group = ctypes.CDLL(None), os.geteuid(), os.getegid()
    if sys.platform != "linux":
        sys.exit("only Linux can keep mpirun on loopback")
    if libc.unshare(CLONE_NEWNET) != 0:
        if libc.unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0:
            sys.exit("this system allows no network namespace to keep mpirun on loopback")
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    os.execvp(sys.argv[1], sys.argv[1:])


if __name__ == "__main__":
    main()
