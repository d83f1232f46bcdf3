"""The objects and reviews that the benchmarks send."""

import json
from typing import Any

Json = dict[str, Any]
GROUP = "flink.apache.org"


def compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def manifest(name: str, variables: int = 1) -> Json:
    """A stateful job as its owner writes it. Environment variables set its size."""
    environment = [{"name": f"SETTING_{index}", "value": f"value-{index}"} for index in range(variables)]
    return {
        "apiVersion": f"{GROUP}/v1beta1",
        "kind": "FlinkDeployment",
        "metadata": {"name": name, "namespace": "default"},
        "spec": {
            "image": "registry.example.org/orders:4.2.0",
            "flinkVersion": "v1_20",
            "serviceAccount": "flink",
            "flinkConfiguration": {
                "taskmanager.numberOfTaskSlots": "2",
                "state.backend.type": "rocksdb",
                "execution.checkpointing.interval": "1 min",
                "state.checkpoints.dir": "s3://state/checkpoints",
                "state.savepoints.dir": "s3://state/savepoints",
                "high-availability.type": "kubernetes",
                "high-availability.storageDir": "s3://state/ha",
            },
            "podTemplate": {"spec": {"containers": [{"name": "flink-main-container", "env": environment}]}},
            "jobManager": {"replicas": 1, "resource": {"cpu": 1, "memory": "2048m"}},
            "taskManager": {"resource": {"cpu": 2, "memory": "4096m"}},
            "job": {
                "jarURI": "local:///opt/flink/usrlib/orders.jar",
                "parallelism": 4,
                "state": "running",
                "upgradeMode": "savepoint",
            },
        },
    }


def stored(name: str, variables: int = 1) -> Json:
    """The same job as the API server holds it while it runs."""
    def fields(value: object) -> Json:
        return {f"f:{key}": fields(child) for key, child in value.items()} if isinstance(value, dict) else {}

    job = manifest(name, variables)
    record = {"spec": job["spec"], "resource_metadata": {"apiVersion": job["apiVersion"], "firstDeployment": False}}
    job["metadata"] |= {
        "uid": "0f8fad5b-d9cb-469f-a165-70867728950e",
        "resourceVersion": "48213",
        "generation": 3,
        "creationTimestamp": "2026-01-01T00:00:00Z",
        "finalizers": [f"flinkdeployments.{GROUP}/finalizer"],
        "managedFields": [{
            "apiVersion": job["apiVersion"], "manager": "kubectl", "operation": "Apply",
            "fieldsType": "FieldsV1", "fieldsV1": fields({"spec": job["spec"]}),
        }],
    }
    job["status"] = {
        "jobManagerDeploymentStatus": "READY",
        "lifecycleState": "STABLE",
        "observedGeneration": 3,
        "jobStatus": {"jobId": "a0b1c2d3e4f5061728394a5b6c7d8e9f", "jobName": name, "state": "RUNNING"},
        "reconciliationStatus": {"state": "DEPLOYED", "lastReconciledSpec": compact(record)},
    }
    return job


def update_review() -> bytes:
    """A new image for a running job: about 7 kB."""
    old, new = stored("orders", variables=4), stored("orders", variables=4)
    new["spec"]["image"] = "registry.example.org/orders:4.3.0"
    kind = {"group": GROUP, "version": "v1beta1", "kind": "FlinkDeployment"}
    resource = {"group": GROUP, "version": "v1beta1", "resource": "flinkdeployments"}
    request = {
        "uid": "705ab4f5-6393-11e8-b7cc-42010a800002",
        "kind": kind, "requestKind": kind, "resource": resource, "requestResource": resource,
        "name": "orders", "namespace": "default", "operation": "UPDATE", "userInfo": {"username": "deployer"},
        "object": new, "oldObject": old, "dryRun": False,
    }
    return compact({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "request": request}).encode()


def conversion_review(objects: list[Json], version: str) -> bytes:
    request = {"uid": "benchmark", "desiredAPIVersion": f"{GROUP}/{version}", "objects": objects}
    # The API server sends an empty response along.
    response: Json = {"uid": "", "convertedObjects": None, "result": {"metadata": {}}}
    review = {"kind": "ConversionReview", "apiVersion": "apiextensions.k8s.io/v1", "request": request}
    return compact(review | {"response": response}).encode()


def as_yaml(value: Json, indent: str = "") -> str:
    """Block style for maps, and JSON for the rest."""
    return "".join(
        f"{indent}{key}:\n{as_yaml(child, indent + '  ')}" if isinstance(child, dict)
        else f"{indent}{key}: {json.dumps(child)}\n"
        for key, child in value.items()
    )
