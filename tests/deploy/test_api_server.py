"""The manifests on a real API server, with etcd and the StatefulSet controller. No node runs their pods."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from deploy.grids import RELEASED_MANIFESTS, manifests, street, wait_for
from ndsm_broker.ports import free_ports

PROGRAMS = os.environ.get("NDSM_TEST_KUBERNETES")

pytestmark = pytest.mark.skipif(
    not PROGRAMS,
    reason="set NDSM_TEST_KUBERNETES to a folder with etcd, kube-apiserver, kube-controller-manager, kubectl",
)


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    folder, token = tmp_path_factory.mktemp("kubernetes"), secrets.token_hex()
    client_port, peer_port, port = free_ports("127.0.0.1", 3)
    etcd, peer = f"http://127.0.0.1:{client_port}", f"http://127.0.0.1:{peer_port}"
    key = rsa.generate_private_key(65537, 2048)
    (folder / "key").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    (folder / "tokens").write_text(f"{token},admin,admin,system:masters\n")
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "apiserver.crt"}
    config = {
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (folder / "config").write_text(json.dumps(config))

    def run(*arguments, check=True):
        command = [Path(PROGRAMS, "kubectl"), "--kubeconfig=config", "--cache-dir=cache", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert not check or (done.returncode, done.stderr) == (0, "")
        return done.stdout

    with ExitStack() as stack:

        def start(name, flags):
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            command = [Path(PROGRAMS, name), *flags.split()]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        start(
            "etcd",
            f"--listen-client-urls={etcd} --advertise-client-urls={etcd} --listen-peer-urls={peer} "
            f"--initial-advertise-peer-urls={peer} --initial-cluster=default={peer}",
        )
        api = start(
            "kube-apiserver",
            f"--etcd-servers={etcd} --bind-address=127.0.0.1 --secure-port={port} --cert-dir=. "
            "--advertise-address=127.0.0.1 --endpoint-reconciler-type=none --token-auth-file=tokens "
            "--authorization-mode=RBAC --service-cluster-ip-range=10.0.0.0/24 --service-account-issuer=test "
            "--service-account-key-file=key --service-account-signing-key-file=key",
        )
        wait_for(lambda: api.poll() is not None or run("get", "--raw=/readyz", check=False) == "ok")
        assert api.poll() is None, (folder / "kube-apiserver.log").read_text()
        start(
            "kube-controller-manager",
            "--kubeconfig=config --secure-port=0 --leader-elect=false "
            "--controllers=statefulset,serviceaccount",
        )
        yield run


@pytest.fixture
def apply(kubectl):
    """Applies a deployment, and waits until the pods are its own. Returns the Secrets that each mounts."""
    namespace = f"street-{secrets.token_hex(4)}"
    kubectl("create", "namespace", namespace)
    kubectl("label", "namespace", namespace, "pod-security.kubernetes.io/enforce=restricted")

    def listed(kind):
        items = json.loads(kubectl("-n", namespace, "get", kind, "-o", "json"))["items"]
        return {each["metadata"]["name"]: each for each in items}

    def run(folder):
        kubectl("-n", namespace, "apply", "--server-side", "-f", folder / "kubernetes.yaml")
        found = manifests(folder)
        assert {name: each.get("data") for name, each in listed("secrets").items()} == {
            name: each.get("data") for (kind, name), each in found.items() if kind == "Secret"
        }
        wanted = {
            f"{name}-{ordinal}": each["spec"]["template"]["metadata"]["annotations"]
            for (kind, name), each in found.items()
            if kind == "StatefulSet"
            for ordinal in range(each["spec"]["replicas"])
        }
        wait_for(
            lambda: {name: pod["metadata"]["annotations"] for name, pod in listed("pods").items()} == wanted
        )
        volumes = {name: pod["spec"]["volumes"] for name, pod in listed("pods").items()}
        return {
            name: [
                source["secret"]["name"]
                for each in own
                for source in each.get("projected", {}).get("sources", ())
            ]
            for name, own in volumes.items()
        }

    return run


@pytest.mark.parametrize("upgrade", [False, True], ids=["new", "upgraded"])
def test_each_generation_applies_in_whole_over_the_last(apply, generate, tmp_path, upgrade):
    scenario = street(tmp_path)
    if upgrade:
        folder = generate("kubernetes", scenario)
        shutil.copy(RELEASED_MANIFESTS, folder / "kubernetes.yaml")
        assert apply(folder)["meter-0"] == ["meter-0", "meter-1"]
    plain = {
        "broker-0": ["broker-0"],
        "utility-0": ["utility"],
        "meter-0-0": ["meter-0"],
        "meter-1-0": ["meter-1"],
    }
    assert apply(generate("kubernetes", scenario, "--meters-per-container", 2)) == plain
    flags = ("--meters-per-container", 4, "--cluster", "--dashboard", "--tls", "--client-certificates")
    nodes = ["nats-0", "nats-1", "nats-2"]
    assert apply(generate("kubernetes", scenario, *flags)) == {
        **dict.fromkeys(nodes, nodes),
        "utility-0": ["utility", "dashboard"],
        "meter-0-0": ["meter-0"],
    }
    assert apply(generate("kubernetes", scenario, "--meters-per-container", 2)) == plain
