"""The processes that the stress test kills.

They are forks from `tests.preloaded`, so they start at once.
"""

import asyncio
import os
import signal
import sys
import time

import distributed

from nwp.campaign import backlog, claims, run, task
from nwp.cli.main import main
from nwp.store import lease
from tests.helpers import SEPARATE_NODES

# Python raises these audit events just before it changes a file.
RENAMES = {"os.rename"}
CHANGES = RENAMES | {"os.link", "os.mkdir", "os.remove", "os.rmdir"}


def hurry():
    # Make the work units tiny, so that the processes spend their time writing and not computing.
    units = backlog.Backlog.units
    backlog.Backlog.units = lambda self, seconds, taken: units(self, 0, taken)
    backlog.MIN_UNIT_SECONDS, run.WORKER_POLL_SECONDS = 0.02, 0.3

    # Make leases and claims expire soon. That saves waiting, and live holders lose them more often.
    lease.LEASE_SECONDS, lease.RENEW_SECONDS = 1.0, 0.1
    claims.EXPIRE_SECONDS, claims.RENEW_SECONDS = 3.0, 0.5


def victim(log, is_own_node, events, events_left, freeze_at, function, *arguments):
    """Call a function, and die by SIGKILL after `events_left` of these `events`.

    With `freeze_at` events to go, stand still for long enough to lose any lease, and then go on.
    """

    def count_down(event, _):
        nonlocal events_left
        if event in events:
            events_left -= 1
            if events_left < 0:
                os.kill(os.getpid(), signal.SIGKILL)
            if events_left == freeze_at:
                time.sleep(1.5 * lease.LEASE_SECONDS)

    hurry()
    if is_own_node:
        exec(SEPARATE_NODES, {})
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    sys.addaudithook(count_down)
    function(*arguments)


def command(*words):
    sys.argv = ["nwp", "campaign", *map(str, words)]
    main()


def worker(scheduler, sees_the_store):
    async def serve():
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "nthreads": 1}
        async with distributed.Worker(scheduler, local_directory=".", **options) as server:
            await server.finished()

    if not sees_the_store:
        task.Job._sees_store = lambda job: False
    asyncio.run(serve())
