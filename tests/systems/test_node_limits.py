import math
import subprocess
import sys

import pytest

from grainlife.systems import FaultTree, Gate, TreeAnalysis, compiler

PROGRAM = """
import re, resource
from grainlife.systems import FaultTree, Gate, TreeAnalysis
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
for cap in (resource.getrlimit(resource.RLIMIT_AS)[1], used + 2**30):
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    tree = FaultTree({"system": Gate.k_out_of_n(2, "a", "b", "c")}, max_nodes=2_000_000_000)
    print(TreeAnalysis(tree).cut_set_count())
"""
VOTE = {"system": Gate("at_least", tuple(f"c{i}" for i in range(120)), 60)}


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_a_huge_node_limit_does_not_end_the_process():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout.split() == ["3", "3"], done.stderr


def test_the_budget_grows_past_the_default_as_far_as_memory_allows(monkeypatch):
    monkeypatch.setattr(compiler, "DEFAULT_MAX_NODES", 1000)
    analysis = TreeAnalysis(FaultTree(VOTE, max_nodes=10**12))
    assert analysis.cut_set_count() == math.comb(120, 60)
    monkeypatch.setattr(compiler, "memory_to_spare", lambda wanted: 100_000)
    with pytest.raises(compiler.TooLarge, match="2,000 nodes.*more memory"):
        TreeAnalysis(FaultTree(VOTE, max_nodes=10**12))
