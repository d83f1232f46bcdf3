"""The time from the first create until every resource has a Deployment that asks for its JobManager."""

import json
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cluster import DEPLOYMENTS, RESOURCES, STATE, Api, Operator, manifest, until
from webhook import MIB, Figures
from workloads import Json

CLIENTS = 4
CORE = "/api/v1/namespaces/default"


def cpu_seconds(pid: int | None) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def control_plane_cpu() -> float:
    return sum(cpu_seconds(int((STATE / f"{name}.pid").read_text())) for name in ("kube-apiserver", "etcd"))


def has_deployment(api: Api, name: str) -> bool:
    return bool(api.call("GET", f"{DEPLOYMENTS}/{name}").get("spec", {}).get("replicas"))


def time_creations(prefix: str, count: int, create: Callable[[Api, str], object]) -> Figures:
    names = [f"{prefix}-{number}" for number in range(count)]

    def create_share(share: int) -> None:
        api = Api()
        for name in names[share::CLIENTS]:
            create(api, name)

    def last_is_reached() -> bool:
        while waiting and has_deployment(api, waiting[-1]):
            waiting.pop()
        return not waiting

    api, waiting = Api(), names[::-1]
    with ThreadPoolExecutor(CLIENTS) as pool:
        began, idle_cpu = time.time(), control_plane_cpu()
        creations = pool.map(create_share, range(CLIENTS))
        until("the Deployments", last_is_reached, patience=3600)
        took = time.time() - began
        list(creations)
    return {
        f"{count:,} resources until each has its Deployment, s": took,
        "the API server's and etcd's CPU, s": control_plane_cpu() - idle_cpu,
    }


def scale(operator: Operator, count: int) -> Figures:
    with operator.running() as process:
        figures = time_creations(operator.name, count, lambda api, name: api.call("POST", RESOURCES, manifest(name)))
        return figures | {"the operator's CPU, s": cpu_seconds(process.pid), "peak memory, MiB": process.peak_bytes() / MIB}


def objects_of(api: Api, name: str) -> list[tuple[str, Json]]:
    """What an operator made for a resource, ready to be created again. The Deployment is last."""
    found = []
    for path in (f"{CORE}/configmaps", f"{CORE}/services", DEPLOYMENTS):
        for made in api.call("GET", f"{path}?labelSelector=app%3D{name}")["items"]:
            metadata = {field: made["metadata"].get(field) for field in ("name", "labels", "annotations", "ownerReferences")}
            if "spec" in made:
                made["spec"] = {field: value for field, value in made["spec"].items() if not field.startswith("clusterIP")}
            found.append((path, made | {"metadata": metadata, "status": None}))
    return found


def floor(operator: Operator, count: int) -> Figures:
    """No operator runs. The clients create each resource and its objects, with no read and no status."""
    api, sample = Api(), "sample-of-the-floor"
    with operator.running():
        api.call("POST", RESOURCES, manifest(sample))
        until("the sample", lambda: has_deployment(api, sample))
    objects = json.dumps([(RESOURCES, manifest(sample)), *objects_of(api, sample)])

    def create(api: Api, name: str) -> None:
        for path, body in json.loads(objects.replace(sample, name)):
            api.call("POST", path, body)

    return time_creations("floor", count, create)
