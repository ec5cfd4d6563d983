"""Turns a JSON list of Espresso's {"leaf": …} into a Jolteon log.

python examples/espresso.py < leaves.json | finality-audit audit -
"""

import json
import sys
from typing import Any


def certificate(qc: dict[str, Any]) -> dict[str, Any]:
    bitmap = qc["signatures"][1]
    signers = [n for n in range(bitmap["bits"]) if bitmap["data"][n // 64] >> n % 64 & 1]
    block, view = qc["data"]["leaf_commit"], qc["view_number"]
    return dict(type="qc", id=f"{block}/{bitmap['data']}", block=block, round=view, signers=signers)


entries = [entry["leaf"] for entry in json.load(sys.stdin)]
entries = [entry for entry in entries if entry["leaf"]["justify_qc"]["signatures"]]
first = entries[0]["leaf"]["justify_qc"]
nodes = list(range(first["signatures"][1]["bits"]))
print(json.dumps(dict(protocol="jolteon", nodes=nodes, genesis=first["data"]["leaf_commit"])))
for entry in entries:
    own, older = certificate(entry["qc"]), certificate(entry["leaf"]["justify_qc"])
    # After a timeout the TC is not converted, and the voters must not be blamed for that.
    link = {"qc": older["id"]} if own["round"] == older["round"] + 1 else {"parent": older["block"]}
    for line in older, own, dict(type="block", id=own["block"], round=own["round"], **link):
        print(json.dumps(line))
