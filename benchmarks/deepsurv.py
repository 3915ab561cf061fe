"""Test concordance on the DeepSurv data sets, and time on SUPPORT, beside pycox."""

import time
import warnings

import numpy as np
import pandas as pd
import torch
from common import arguments, real_data

from grainlife.survival import Auto, CoxLinear, CoxMLP, Lives, concordance
from grainlife.survival.likelihoods.discrete import pycox_loss

PUBLISHED = {"metabric": 0.643, "support": 0.618, "gbsg": 0.668}


def pycox_risk(train, test, seed):
    """pycox's CoxPH with the settings of its own METABRIC example."""
    pycox_loss()  # imports pycox without writing into site-packages
    import torchtuples
    from pycox.models import CoxPH

    torch.manual_seed(seed)
    x, new = (rows.filter(regex="^x") for rows in (train, test))
    x, new = (((rows - x.mean()) / x.std()).to_numpy("float32") for rows in (x, new))
    y = train[["time", "event"]].to_numpy("float32")
    held = np.random.default_rng(seed).random(len(x)) < 0.2
    network = torchtuples.practical.MLPVanilla(
        x.shape[1], [32, 32], 1, batch_norm=True, dropout=0.1, output_bias=False
    )
    model = CoxPH(network, torchtuples.optim.Adam(0.01))
    model.fit(
        *(x[~held], tuple(y[~held].T.copy()), 256, 512),
        callbacks=[torchtuples.callbacks.EarlyStopping()],
        val_data=(x[held], tuple(y[held].T.copy())),
        verbose=False,
    )
    return model.predict(new)[:, 0]


def ours(estimator):
    def risk(train, test, seed):
        lives = Lives(train["time"], train["event"])
        model = estimator.fit(train.filter(regex="^x"), lives, seed=seed)
        if "choice" in model.facts and len(train) > 200:
            print(f"seed {seed}: auto chose {model.facts['model']}", flush=True)
        return model.risk(test)

    return risk


def main():
    parser = arguments(__doc__)
    parser.add_argument("--data", nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    contenders = {
        "default": ours(Auto(draws=0)),
        "one network": ours(CoxMLP(draws=0, networks=1, penalty=0.001)),
        "pycox": pycox_risk,
        "linear Cox": ours(CoxLinear(draws=0)),
    }
    for name in options.data[:1] if options.quick else options.data:
        table = pd.read_csv(real_data() / "deepsurv" / f"{name}.csv")
        train, test = (table[table["split"] == side] for side in ("train", "test"))
        train = train.head(200) if options.quick else train
        rows = []
        for seed in range(-1, 1 if options.quick else 5):
            for label, risk in contenders.items():
                start = time.process_time()
                found = risk(train.head(60) if seed < 0 else train, test, abs(seed))
                seconds = time.process_time() - start
                if seed >= 0:  # the first round only pays for imports
                    rows.append((label, concordance(found, test["time"], test["event"]), seconds))
        runs = pd.DataFrame(rows, columns=["model", "c", "seconds"]).groupby("model", sort=False)
        summary = runs.agg(concordance=("c", "mean"), sd=("c", "std"), seconds=("seconds", "mean"))
        summary["time over pycox's"] = summary["seconds"] / summary["seconds"]["pycox"]
        print(f"\n{name} (DeepSurv published {PUBLISHED[name]})\n{summary.round(4)}", flush=True)


if __name__ == "__main__":
    main()
