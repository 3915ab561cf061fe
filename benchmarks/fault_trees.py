"""Open-PSA trees: answers against the published ones, and time against SCRAM if it is installed.

Both read the file and find the probability and, for a coherent tree, importance and the minimal
cut sets. SCRAM writes every set out where we count them.
"""

import resource
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from common import arguments, best_cpu_seconds, real_data

from grainlife.cli.config import EXAMPLES
from grainlife.io.fault_trees.trees import read_tree
from grainlife.systems import TreeAnalysis

MOST_LISTED = 10**6


def analyse(path):
    tree, source = read_tree(path)
    analysis = TreeAnalysis(tree)
    if tree.coherent:
        analysis.importance(source.stated)
        analysis.likeliest_cut_sets(source.stated)
    count = analysis.cut_set_count() if tree.coherent else None
    return float(analysis.failure_probability(source.stated)), count, analysis.nodes


def scram_seconds(path, count):
    """With too many sets to write, or none to compare, SCRAM is asked for those of one member."""
    work = ["--probability", "true", "--importance", "true" if count else "false"]
    work += [] if count and count < MOST_LISTED else ["--limit-order", "1"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        command = ["scram", "--bdd", *work, "-o", str(Path(folder) / "report.xml"), str(path)]
        subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    if arguments(__doc__).parse_args().quick:
        print("cooling: probability, cut sets, nodes:", *analyse(EXAMPLES / "systems/cooling.xml"))
        return
    folder, rows = real_data() / "aralia", []
    for published in pd.read_csv(folder / "results.csv").itertuples():
        path = folder / f"{published.tree}.xml"
        probability, count, nodes = analyse(path)
        row = {
            "tree": published.tree,
            "relative_error": abs(probability / published.failure_probability - 1),
            "cut_sets_match": None if count is None else count == published.minimal_cut_sets,
            "nodes": nodes,
            **best_cpu_seconds({"seconds": partial(analyse, path)}),
        }
        if shutil.which("scram"):
            row["scram_seconds"] = scram_seconds(path, count)
            row["scram_over_ours"] = row["scram_seconds"] / row["seconds"]
        rows.append(row)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.2g}".format))


if __name__ == "__main__":
    main()
