"""A private chain of Lodestar processes on loopback. `.ci/lodestar/install` puts the client into $DEVNET_TOOLS."""

import http.client
import json
import os
import socket
import subprocess
import time
from pathlib import Path

from product import BINARY, REPOSITORY

TOOLS = Path(os.environ.get("DEVNET_TOOLS", REPOSITORY / "target/lodestar"))
VALIDATORS, SLOT_SECONDS, SLOTS = 64, 2, 8
CHAIN = ["--network=dev", f"--params.SECONDS_PER_SLOT={SLOT_SECONDS}"]
CHAIN += ["--params.ALTAIR_FORK_EPOCH=1", "--params.BELLATRIX_FORK_EPOCH=2"]
ENVIRONMENT = os.environ | {"LODESTAR_PRESET": "minimal"}
CLIENT = [TOOLS / "node20/bin/node", "--require", TOOLS / "client/polyfill.cjs"]
# An idle machine meets each condition in about a minute.
PATIENCE = 420


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def request(port, path, body=None):
    """The status and the text, or (None, "") if nothing answers."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        headers = {"Content-Type": "application/json"} if body else {}
        connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    except (OSError, http.client.HTTPException):
        return None, ""
    finally:
        connection.close()


class Devnet:
    """Owns every process, and ends them all on leaving."""

    def __init__(self, folder):
        self.folder, self.running, self.started = folder, {}, time.time()
        self.genesis_time = int(self.started) + 20

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for name in list(self.running):
            self.kill(name)
        for log in sorted(self.folder.glob("*/std*")) if failure else []:
            print(f"== {log}", *(line[:300] for line in log.read_text().splitlines()[-25:]), sep="\n")

    def start(self, name, *command):
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        # If this process is killed, the kernel ends the child. A vote that is a second late is lost, so
        # on a busy machine the chain needs priority; without the right to it, `nice` only warns.
        command = ["nice", "-n", "-10", "setpriv", "--pdeathsig", "KILL", *map(str, command)]
        with open(folder / "stdout", "a") as out, open(folder / "stderr", "a") as err:
            self.running[name] = subprocess.Popen(
                command, cwd=folder, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )

    def kill(self, name):
        """This version of Lodestar does not exit on SIGTERM."""
        process = self.running.pop(name)
        process.kill()
        process.wait()

    def lodestar(self, name, *arguments):
        self.start(name, *self.command(*arguments), "--metrics=false")

    def command(self, *arguments):
        return [*CLIENT, TOOLS / "client/node_modules/.bin/lodestar", *arguments, *CHAIN, "--dataDir=data"]

    def validators(self, name, node, indices):
        span = f"--interopIndexes={indices[0]}..{indices[-1]}"
        self.lodestar(name, "validator", f"--beaconNodes={node.url}", span, f"--graffiti={name}")

    def until(self, what, condition):
        """Returns the condition's first true value."""
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            ended = [name for name, process in self.running.items() if process.poll() is not None]
            assert not ended, f"{ended} ended while waiting until {what}"
            assert time.monotonic() < deadline, f"waited in vain until {what}"
            time.sleep(0.5)
        print(f"{time.time() - self.started:4.0f} s: {what}", flush=True)
        return value

    def epoch(self):
        """By the clock."""
        return int(time.time() - self.genesis_time) // (SLOT_SECONDS * SLOTS)


class BeaconNode:
    def __init__(self, net, name):
        self.net, self.name, self.port = net, name, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        chain = [f"--genesisValidators={VALIDATORS}", f"--genesisTime={self.net.genesis_time}"]
        api = ["--rest.address=127.0.0.1", f"--rest.port={self.port}", "--rest.namespace=*"]
        alone = ["--listenAddress=127.0.0.1", f"--port={free_port()}", "--discv5=false", "--mdns=false"]
        alone += ["--eth1=false", "--execution.engineMock", "--subscribeAllSubnets"]
        self.net.lodestar(self.name, "dev", *chain, *api, *alone)

    def wait(self):
        self.net.until(f"{self.name} answers", lambda: self.ask("/eth/v1/beacon/headers/head"))

    def ask(self, path):
        status, text = request(self.port, path)
        return json.loads(text)["data"] if status == 200 else None

    def get(self, path):
        for _ in range(20):
            if (data := self.ask(path)) is not None:
                return data
            time.sleep(0.5)
        raise AssertionError(f"{path}: {request(self.port, path)}")

    def post(self, path, body):
        status, text = request(self.port, path, body)
        assert status == 200, (path, status, text)

    def finalized(self):
        checkpoint = self.get("/eth/v1/beacon/states/head/finality_checkpoints")["finalized"]
        return {"root": checkpoint["root"], "height": int(checkpoint["epoch"])}

    def slashed(self):
        return {
            row["index"] for row in self.get("/eth/v1/beacon/states/head/validators") if row["validator"]["slashed"]
        }

    def chain(self):
        """The canonical blocks after genesis, by root, oldest first."""
        blocks, root = {}, self.get("/eth/v1/beacon/headers/head")["root"]
        while (block := self.get(f"/eth/v2/beacon/blocks/{root}"))["message"]["slot"] != "0":
            blocks[root], root = block, block["message"]["parent_root"]
        return dict(reversed(blocks.items()))


def checkpoint_root(chain, epoch):
    before = [root for root, block in chain.items() if int(block["message"]["slot"]) <= epoch * SLOTS]
    return before[-1] if before else next(iter(chain.values()))["message"]["parent_root"]


class Watch:
    def __init__(self, net, nodes, *flags):
        self.net, self.folder = net, net.folder / "watch"
        self.dump = self.folder / "dump"
        urls = [f"--node={node.url}" for node in nodes]
        net.start("watch", BINARY, "watch", *urls, "--out", self.dump, "--format=json", *flags)

    def said(self):
        return (self.folder / "stderr").read_text()

    def alarms(self, event):
        lines = (self.folder / "stdout").read_text().split("\n")[:-1]
        return [alarm for alarm in map(json.loads, lines) if alarm["event"] == event]

    def stop(self):
        self.net.running["watch"].terminate()
        assert self.net.running["watch"].wait(PATIENCE) == 0, self.said()
        del self.net.running["watch"]
