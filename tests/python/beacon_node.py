"""A beacon node on loopback that speaks only JSON. Its answers come from the executable specification."""

import functools
import json
import queue
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from eth_consensus_specs.fulu import minimal as fulu
from eth_consensus_specs.gloas import minimal as gloas
from product import SHARED
from test_specification import files, load, slot_of, to_json


def hex_root(value):
    return "0x" + value.hash_tree_root().hex()


def rules(chain, slot):
    return gloas if chain == "gloas-fork" and slot >= 16 else fulu


class Chain:
    def __init__(self, name):
        signed = [load(rules(name, slot_of(path)).SignedBeaconBlock, path) for path in files(name, "blocks")]
        self.blocks = {hex_root(block.message): block for block in signed}
        self.states = [load(rules(name, slot_of(path)).BeaconState, path) for path in files(name, "states")]
        parents = {to_json(block.message.parent_root) for block in signed}
        self.tips = [root for root in self.blocks if root not in parents]
        lines = (SHARED / "chains" / name / "dump/config.yaml").read_text().splitlines()
        self.spec = dict(line.split(": ") for line in lines if ": " in line) | {"SLOTS_PER_EPOCH": "8"}

    @functools.cache  # noqa: B019
    def branch(self, root):
        """The roots from `root` down, by slot."""
        found = {}
        while root in self.blocks:
            found[int(self.blocks[root].message.slot)] = root
            root = to_json(self.blocks[root].message.parent_root)
        return found

    def state_at(self, tip, slot):
        branch = self.branch(tip)
        latest = next((self.blocks[root].message for at, root in branch.items() if at <= slot), None)
        for state in self.states:
            header = state.latest_block_header
            if state.slot == slot <= max(branch) and (
                latest is None or header.body_root == latest.body.hash_tree_root()
            ):
                return state


chain_named = functools.cache(Chain)


def committees(state, epoch):
    return [
        {
            "slot": str(slot),
            "index": str(index),
            "validators": [str(int(v)) for v in fulu.get_beacon_committee(state, slot, index)],
        }
        for slot in map(fulu.Slot, range(epoch * 8, epoch * 8 + 8))
        for index in map(fulu.CommitteeIndex, range(fulu.get_committee_count_per_slot(state, fulu.Epoch(epoch))))
    ]


class Node(ThreadingHTTPServer):
    """`refuses(path)` may give a status. With `knows_all`, it has the other branches too, by root."""

    def __init__(self, chain, tip, refuses=lambda path: None, knows_all=False, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.chain, self.tip, self.refuses, self.knows_all = chain, tip, refuses, knows_all
        self.events = queue.Queue()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *arguments):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(*arguments)

    def root_of(self, name):
        branch = self.chain.branch(self.tip)
        if name.startswith("0x"):
            return name if name in (self.chain.blocks if self.knows_all else branch.values()) else None
        return self.tip if name == "head" else branch.get(int(name))

    def state_of(self, name):
        if name.startswith("0x"):
            return next((state for state in self.chain.states if self.knows_all and hex_root(state) == name), None)
        return self.chain.state_at(self.tip, int(name))

    def data(self, parts, query):
        chain = self.chain
        match parts:
            case ["config", "spec"]:
                return chain.spec
            case ["beacon", "genesis"]:
                return {
                    "genesis_time": "1",
                    "genesis_validators_root": to_json(chain.states[0].genesis_validators_root),
                }
            case ["node", "syncing"]:
                return {"head_slot": "0", "sync_distance": "0", "is_syncing": False}
            case ["beacon", "blocks", name] if root := self.root_of(name):
                return to_json(chain.blocks[root])
            case ["beacon", "headers", name] if root := self.root_of(name):
                block = chain.blocks[root].message
                fields = {
                    key: to_json(getattr(block, key)) for key in ["slot", "proposer_index", "parent_root", "state_root"]
                }
                return {"root": root, "header": {"message": fields | {"body_root": hex_root(block.body)}}}
            case ["debug", "beacon", "states", name] if (state := self.state_of(name)) is not None:
                return to_json(state)
            case ["beacon", "states", name, route] if (state := self.state_of(name)) is not None:
                if route == "validators":
                    return [{"index": str(index), "validator": to_json(v)} for index, v in enumerate(state.validators)]
                if route == "committees":
                    return committees(state, int(query["epoch"][0]))
                kinds = ["previous_justified", "current_justified", "finalized"]
                return {kind: to_json(getattr(state, f"{kind}_checkpoint")) for kind in kinds}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        url = urlsplit(self.path)
        if url.path.endswith("/events"):
            return self.stream()
        status = self.server.refuses(url.path) or ("octet-stream" in self.headers["Accept"] and 406)
        data = None if status else self.server.data(url.path.split("/")[3:], parse_qs(url.query))
        status = status or (404 if data is None else 200)
        body = json.dumps({"data": data} if status == 200 else {"code": status, "message": "no"}).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def stream(self):
        self.send_response(200)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for topic, data in iter(self.server.events.get, None):
            event = f"event: {topic}\ndata: {json.dumps(data)}\n\n".encode()
            self.wfile.write(b"%x\r\n%b\r\n" % (len(event), event))

    def log_message(self, *arguments):
        pass
