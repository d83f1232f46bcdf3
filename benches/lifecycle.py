"""The time from an edit until the counter job processes again."""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cluster import DEPLOYMENTS, RESOURCES, Api, Operator, delete, manifest, until
from webhook import MIB, Figures
from workloads import Json

# Seconds between a status and the next edit, never counted. An edit that lands between two of the
# Apache operator's status writes can leave its job stopped for good.
PAUSE = 2


@dataclass
class Job:
    name: str
    api: Api

    def printed(self, marker: str, since: float) -> list[tuple[float, int]]:
        logs = Path("/var/log/pods").glob(f"default_{self.name}-taskmanager-*/flink-main-container/*.log")
        try:
            lines = [line for log in logs for line in log.read_text().splitlines() if marker in line]
        except FileNotFoundError:
            return []
        dated = [(datetime.fromisoformat(line.split()[0]).timestamp(), int(line.split("=")[-1])) for line in lines]
        return sorted(entry for entry in dated if entry[0] > since)

    def status(self) -> Json:
        status: Json = self.api.call("GET", f"{RESOURCES}/{self.name}").get("status", {})
        return status

    def edit(self, nonce: int | None = None, **job: str) -> None:
        self.api.call("PATCH", f"{RESOURCES}/{self.name}", {"spec": {"job": job} | ({"restartNonce": nonce} if nonce else {})})

    def time(self, cause: Callable[[], object], keeps_state: bool) -> tuple[float, float]:
        """Seconds until the job processes again, and from then until the status says so."""
        time.sleep(PAUSE)
        began = time.time()
        cause()
        processing, count = until("the job", lambda: self.printed("COUNTER restored=", began), pause=0.5)[0]
        if keeps_state != (count > 0):
            sys.exit(f"{self.name} restored the count {count}")

        def shows_new_run() -> bool:
            job = self.status().get("jobStatus", {})
            return bool(job.get("state") == "RUNNING" and int(job.get("updateTime", 0)) > began * 1000)

        until("the status", shows_new_run, pause=0.1)
        lag = time.time() - processing
        until("a checkpoint", lambda: len(self.printed("COUNTER snapshot=", processing)) > 1)
        return processing - began, lag


def lifecycle_round(job: Job, jvm_options: str) -> dict[str, tuple[float, float]]:
    def suspend_and_resume() -> None:
        job.edit(state="suspended", upgradeMode="savepoint")
        until("the suspend", lambda: job.status()["lifecycleState"] == "SUSPENDED")
        time.sleep(PAUSE)
        job.edit(state="running")

    steps: dict[str, tuple[Callable[[], object], bool]] = {
        "first start": (lambda: job.api.call("POST", RESOURCES, manifest(job.name, jvm_options)), False),
        "`savepoint` upgrade": (lambda: job.edit(1), True),
        "`last-state` upgrade": (lambda: job.edit(2, upgradeMode="last-state"), True),
        "Deployment deleted": (lambda: job.api.call("DELETE", f"{DEPLOYMENTS}/{job.name}"), True),
        "suspend, then resume": (suspend_and_resume, True),
        "`stateless` upgrade": (lambda: job.edit(3, upgradeMode="stateless"), False),
    }
    times = {step: job.time(*how) for step, how in steps.items()}
    took, lag = times["suspend, then resume"]
    times["suspend, then resume"] = took - PAUSE, lag
    delete(job.api, job.name)
    print(job.name, {step: [round(seconds, 1) for seconds in pair] for step, pair in times.items()}, file=sys.stderr)
    return times


def lifecycle(operator: Operator, runs: int, jvm_options: str) -> Figures:
    with operator.running() as process:
        rounds = [lifecycle_round(Job(f"{operator.name}-{run}", Api()), jvm_options) for run in range(runs)]
        peak = process.peak_bytes() / MIB
    lags = [lag for times in rounds for _, lag in times.values()]
    return {f"{step}, s": statistics.median(times[step][0] for times in rounds) for step in rounds[0]} | {
        "status behind the job: median, s": statistics.median(lags),
        "status behind the job: longest, s": max(lags),
        "peak memory, MiB": peak,
    }
