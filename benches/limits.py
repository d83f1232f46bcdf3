#!/usr/bin/env python3
"""Try each stated cap, just within and just past it, under the chart's memory limit.

Needs root and the memory controller of cgroup v1, as the test cluster does. Fails when an answer
is not the documented one or the kernel kills Weir, and prints the peak memory of each trial.
"""

import argparse
import http.client
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import workloads
from webhook import HOST, MIB, UNVERIFIED, Server, running

ROOT = Path(__file__).resolve().parents[1]
# The costliest tree for its size: 256,000 of these are just within the cap on a parsed object.
BRANCH = '{"":0},'


@dataclass
class Request:
    path: str
    body: bytes
    # A pattern for the status code and the start of the reply.
    expected: str


def deployment(filling: str) -> str:
    """The filling is where both webhooks parse it: a conversion leaves the common template as text."""
    spec = f'{{"taskManager":{{"podTemplate":{{"x":{filling}}}}}}}'
    return f'{{"apiVersion":"{workloads.GROUP}/v1beta1","kind":"FlinkDeployment","metadata":{{}},"spec":{spec}}}'


def text(size: int) -> str:
    return deployment('"' + "x" * size + '"')


def tree(branches: int) -> str:
    return deployment(f"[{BRANCH * branches}0]")


def nested(levels: int) -> str:
    return deployment("[" * levels + "]" * levels)


def wide(options: int) -> str:
    """One group of options whose full names are 100 kB each."""
    group = {"g" * 100_000: {f"a{index}": 1 for index in range(options)}}
    return deployment("0").replace('"spec":{', f'"spec":{{"flinkConfiguration":{workloads.compact(group)},')


def review(path: str, resource: str, expected: str) -> Request:
    head = '{"apiVersion":"admission.k8s.io/v1","kind":"AdmissionReview","request":{"uid":"u","object":'
    return Request(path, (head + resource + "}}").encode(), expected)


def conversion(resources: list[str], expected: str) -> Request:
    empty = workloads.conversion_review([], "v1alpha1")
    return Request("/convert", empty.replace(b"[]", f"[{','.join(resources)}]".encode()), expected)


def trials() -> Iterator[tuple[str, list[Request]]]:
    judged, converted = '^200 .*"allowed"', '^200 .*"Success"'
    widest = [review(path, tree(256_000), judged) for path in ("/validate", "/mutate")] * 2
    yield "8 reviews of 7 MiB at once", [review("/validate", text(7 * MIB - 300), judged)] * 8
    yield "4 reviews at once, each at the cap on parsed size", widest
    yield "a review nested 127 deep", [review("/validate", nested(121), judged)]
    yield "reviews past each cap", [
        review("/validate", text(7 * MIB), "^413 "),
        review("/validate", tree(280_000), "^400 .*as a tree"),
        review("/validate", nested(122), "^400 .*nested deeper"),
        review("/validate", wide(100_000), "^200 .*full names"),
        review("/mutate", wide(100_000), judged),
    ]
    yield "3 conversions of 255 MiB at once", [conversion([text(MIB)] * 255, converted)] * 3
    yield "a conversion of one object of 190 MiB", [conversion([text(190 * MIB)], converted)]
    yield "a conversion of 500,000 objects", [conversion([text(400)] * 500_000, converted)]
    yield "conversions past each cap", [
        conversion([text(0)] * 500_001, "^400 .*more than 500000"),
        conversion([tree(280_000)], "^200 .*as a tree"),
        conversion([nested(126)], "^200 .*nested deeper"),
        conversion([wide(100_000)], converted),
    ]
    # Its last object holds what looks like the start of another, so the list is cut a second time.
    misleading = [text(MIB)] * 254 + [deployment(f"[0,{text(0)}]")]
    yield "a conversion of 255 MiB that is begun twice", [conversion(misleading, converted)]
    half = [text(MIB)] * 124 + [tree(256_000)] * 2
    heaviest = conversion(half * 2, converted)
    yield "a conversion of 255 MiB with four objects at the cap on parsed size", [heaviest]
    yield "the same beside 16 such reviews", [heaviest, *widest * 4]


def send(server: Server, request: Request) -> None:
    connection = http.client.HTTPSConnection(server.host, server.port, context=UNVERIFIED)
    connection.request("POST", request.path, request.body, {"Content-Type": "application/json"})
    reply = connection.getresponse()
    answer = f"{reply.status} {reply.read()[:500].decode()}"
    if not re.search(request.expected, answer):
        sys.exit(f"expected {request.expected}, and got {answer}")


@contextmanager
def limited(limit: str) -> Iterator[list[str]]:
    """The words that put a command under a memory limit, in a child of our own cgroup."""
    own = Path("/proc/self/cgroup").read_text().split(":memory:")[1].split()[0]
    group = Path(f"/sys/fs/cgroup/memory{own}/weir-{os.getpid()}")
    group.mkdir()
    try:
        (group / "memory.limit_in_bytes").write_text(limit)
        yield ["sh", "-c", 'echo 0 >"$0" && exec "$@"', str(group / "cgroup.procs")]
    finally:
        group.rmdir()


def files() -> Iterator[tuple[str, str, str]]:
    """A file for `weir check`, and a pattern for its exit code and what it says."""
    head = f"apiVersion: {workloads.GROUP}/v1beta1\nkind: FlinkDeployment\nspec:\n  podTemplate:\n    x: "
    job = workloads.as_yaml(workloads.manifest("orders")) + "---\n"
    laughs = "".join(f"    l{n + 1}: &l{n + 1} [{f'*l{n},' * 9}]\n" for n in range(12))
    yield "check: 20,000 resources in one file", job * 20_000, "^0 "
    yield "check: a tree just within the cap", f"{head}[{BRANCH * 340_000}]", "^1 "
    yield "check: 32 MiB in one list", f"{head}[{'0,' * (16 * MIB - 100)}]", "^2 .*once parsed"
    yield "check: past the size", job * (33 * MIB // len(job)), "^2 .*32 MiB"
    yield "check: past the depth", head + "[" * 100_000, "^2 "
    yield "check: past the aliases", f"{head}&l0 abc\n{laughs}", "^2 .*alias"


def crowded_options(scale: float = 1) -> Iterator[tuple[str, str, str]]:
    """Files whose check would take minutes if its time grew with the square of their size."""
    def with_options(options: dict[str, str]) -> workloads.Json:
        resource = workloads.manifest("orders")
        resource["spec"]["flinkConfiguration"] |= options
        return resource

    cluster = with_options({f"own.{index}": "1" for index in range(int(15_000 * scale))})
    del cluster["spec"]["job"]
    spec = {"deploymentName": "orders", "job": {"jarURI": "https://example.org/job.jar", "parallelism": 1}}
    head = {"apiVersion": cluster["apiVersion"], "kind": "FlinkSessionJob", "spec": spec}
    jobs = [head | {"metadata": {"name": f"job-{index}"}} for index in range(int(10_000 * scale))]
    documents = "---\n".join(map(workloads.as_yaml, [cluster, *jobs]))
    yield "check: 10,000 session jobs on a cluster with 15,000 options", documents, "^0 "
    dotted = with_options({"taskmanager.memory." + "a." * int(2_000_000 * scale) + "z": "1"})
    yield "check: a key with 2,000,000 dots", workloads.compact(dotted), "^[01] "
    secrets = ",".join(f"s{index}:/{index}" for index in range(int(25_000 * scale)))
    yield "check: 25,000 Secrets to mount", workloads.compact(with_options({"kubernetes.secrets": secrets})), "^0 "


def check(command: list[str], expected: str) -> int:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        complaint = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    answer = f"{os.waitstatus_to_exitcode(status)} {complaint}"
    if not re.search(expected, answer):
        sys.exit(f"expected {expected}, and got {answer}")
    return usage.ru_maxrss * 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weir", default=str(ROOT / "target/release/weir"))
    parser.add_argument("--limit", default="1536M")
    options = parser.parse_args()
    print("| Trial | Peak memory, MiB |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch, limited(options.limit) as prefix:
        def serve(port: int) -> list[str]:
            return [*prefix, options.weir, "serve", f"--listen={HOST}:{port}", f"--cert-dir={scratch}"]

        file = Path(scratch) / "input.yaml"
        for name, contents, expected in [*files(), *crowded_options()]:
            file.write_text(contents)
            print(f"| {name} | {check([*prefix, options.weir, 'check', str(file)], expected) / MIB:.0f} |", flush=True)
        for name, requests in trials():
            with running(serve) as server, ThreadPoolExecutor(len(requests)) as pool:
                list(pool.map(send, [server] * len(requests), requests))
                print(f"| {name} | {server.peak_bytes() / MIB:.0f} |", flush=True)


if __name__ == "__main__":
    main()
