"""Runs a one-node SLURM on the loopback address, for as long as any test process uses it.

Each user holds a shared lock on FOLDER/users, so the daemons end even if the tests are killed.
"""

import fcntl
import getpass
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def configure(folder):
    node, user = socket.gethostname().partition(".")[0], getpass.getuser()
    settings = {
        "ClusterName": "tests",
        "SlurmctldHost": f"{node}(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "SlurmUser": user,
        "SlurmdUser": user,
        # A requeued job waits until its former credential has expired.
        "AuthInfo": f"socket={folder}/munge,cred_expire=5",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
        "MailProg": "/bin/true",
        "ProctrackType": "proctrack/linuxproc",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "CANCEL",
        "MessageTimeout": 60,
        # Trainings take their port from the job's number, and other clusters may be running here.
        "FirstJobId": 1 + secrets.randbelow(10**6),
        "SlurmdParameters": "config_overrides",
        "GresTypes": "gpu,turn",
        "NodeName": f"{node} NodeAddr=127.0.0.1 CPUs=64 RealMemory=512000 Gres=gpu:8,turn:1",
    }
    # A job in "main" that asks for the one "turn" pre-empts a job in "spare" that has it.
    partitions = ["main Default=YES", "spare PriorityTier=0"]
    lines = [f"{key}={value}" for key, value in settings.items()]
    lines += [f"PartitionName={each} Nodes=ALL" for each in partitions]
    (folder / "slurm.conf").write_text("\n".join(lines) + "\n")
    # Only names: a job that asks for them gets CUDA_VISIBLE_DEVICES, and no device.
    for number in range(8):
        (folder / f"gpu{number}").symlink_to(os.devnull)
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-7]\nName=turn Count=1\n")
    (folder / "key").touch(0o600)
    (folder / "key").write_bytes(secrets.token_bytes(128))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.2)


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def keep(folder, users):
    configure(folder)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    with ExitStack() as daemons:

        def start(*command):
            daemon = daemons.enter_context(subprocess.Popen(command, stdout=sys.stderr))
            daemons.callback(daemon.terminate)

        files = {"key-file": "key", "socket": "munge", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "-F", "--force", *(f"--{key}={folder / files[key]}" for key in files))
        wait_until((folder / "munge").exists)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D")
        wait_until(lambda: output("sinfo", "-h", "-p", "main", "-o", "%T") == "idle")
        print(os.environ["SLURM_CONF"], flush=True)
        fcntl.flock(users, fcntl.LOCK_EX)
        output("scancel", "--me")
        wait_until(lambda: not output("squeue", "-h"))


if __name__ == "__main__":
    # Not under pytest's own folder, whose path may be too long for a socket.
    with Path(sys.argv[1]).open() as lock, tempfile.TemporaryDirectory(prefix="slurm-") as home:
        keep(Path(home), lock)
