"""experiment=end_to_end: learn the segmentation threshold and the penalty from lives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from omegaconf import DictConfig
from scipy import ndimage
from skimage.filters import threshold_otsu
from torch import Tensor

from grainlife.cli.job import Job
from grainlife.nn import AutologisticLayer, TrainableFeatures, cox_loss
from grainlife.problems import InputError, check_count, check_number
from grainlife.report.micrographs import gallery_figure, history_figure
from grainlife.simulate import dual_phase
from grainlife.survival import concordance

_HEAD_RIDGE = 0.01
_THRESHOLD_RATE, _PENALTY_RATE = 0.02, 0.15


@dataclass(frozen=True)
class Specimens:
    grey: Tensor
    tests: pd.DataFrame

    @classmethod
    def simulated(cls, count: int, size: int, rng: np.random.Generator) -> "Specimens":
        tests, pictures = dual_phase.specimens(dual_phase.DP780, count, rng, size=size)
        denoised = ndimage.gaussian_filter(np.array(pictures) / 255, (0, 1, 1))
        return cls(torch.from_numpy(denoised), tests)

    def covariates(self, features: TrainableFeatures) -> Tensor:
        stress = torch.tensor(self.tests["stress_MPa"].to_numpy())
        return torch.column_stack([stress, features(self.grey)])

    def loss(self, standardised: Tensor, weights: Tensor) -> Tensor:
        fit = cox_loss(standardised @ weights, self.tests["cycles"], self.tests["failed"])
        return fit + _HEAD_RIDGE * weights.square().sum()

    def concordance(self, risk: np.ndarray) -> float:
        return concordance(risk, self.tests["cycles"], self.tests["failed"])


def run(cfg: DictConfig, job: Job) -> None:
    size, steps = check_count("size", cfg.size, 16, 512), check_count("steps", cfg.steps)
    start = check_number("threshold", cfg.threshold, 0, 1, strict=True)
    layer = AutologisticLayer(penalty=cfg.penalty)
    learnt = TrainableFeatures(layer, threshold=start)
    rng = np.random.default_rng(cfg.seed)
    counts = [check_count(key, cfg[key], low=10) for key in ("specimens", "test_specimens")]
    training, test = (Specimens.simulated(count, size, rng) for count in counts)
    if not (training.tests["failed"].any() and test.tests["failed"].any()):
        raise InputError("No simulated specimen failed. Ask for more specimens.")

    history = _train(learnt, training, steps, job)
    otsu = float(threshold_otsu(training.grey.numpy()))
    contenders = {
        "frozen": TrainableFeatures(layer, threshold=start),
        "learnt": learnt,
        "otsu": TrainableFeatures(layer, threshold=otsu),
    }
    scores = {name: _held_out(features, training, test) for name, features in contenders.items()}
    scores["stress_only"] = test.concordance(test.tests["stress_MPa"].to_numpy())
    scores["true_hazard"] = test.concordance(-test.tests["scale"].to_numpy())

    threshold, penalty = learnt.threshold.item(), learnt.log_penalty.exp().item()
    job.metrics |= {"threshold": threshold, "penalty": penalty, "otsu_threshold": otsu}
    job.metrics |= {"c_index": scores.pop("learnt")}
    job.metrics |= {f"{name}_c_index": score for name, score in scores.items()}
    job.report.title = "Learning the segmentation from lives"
    job.say(
        f"The Cox loss moved the threshold from {start:.2f} to {threshold:.2f} (Otsu: {otsu:.2f}) "
        f"and the penalty from {layer.penalty:.2g} to {penalty:.2g}."
    )
    job.say(
        f"Concordance on {counts[1]} new specimens: {job.metrics['c_index']:.3f} learnt, "
        f"{scores['frozen']:.3f} frozen at the start, {scores['otsu']:.3f} frozen at Otsu's "
        f"threshold. Stress alone gives {scores['stress_only']:.3f} and the true hazard "
        f"{scores['true_hazard']:.3f}."
    )
    job.figure(history_figure(history, otsu), "Training.", tag="end_to_end/history")
    grey = test.grey[0]
    views = [(name, f.phases(grey).detach().numpy()) for name, f in contenders.items()]
    job.figure(
        gallery_figure([[("micrograph", grey.numpy()), *views]]),
        "One new specimen, and its soft phases at each threshold.",
        tag="end_to_end/phases",
    )


def _standardised(values: Tensor, like: Tensor) -> Tensor:
    # The floor keeps a coefficient that the penalty holds at zero from dividing by zero.
    return (values - like.mean(0)) / (like.var(0) + 1e-8).sqrt()


def _best_weights(standardised: Tensor, training: Specimens) -> Tensor:
    """The linear Cox model on fixed features."""
    weights = standardised.new_zeros(standardised.shape[1]).requires_grad_()
    optimiser = torch.optim.LBFGS([weights], max_iter=50, line_search_fn="strong_wolfe")

    def closure() -> Tensor:
        optimiser.zero_grad()
        loss = training.loss(standardised.detach(), weights)
        loss.backward()
        return loss

    optimiser.step(closure)
    return weights.detach()


def _train(
    features: TrainableFeatures, training: Specimens, steps: int, job: Job
) -> dict[str, list[float]]:
    """Each step refits the Cox weights, so the gradient is that of the best attainable loss."""
    groups = [
        {"params": [features.threshold], "lr": _THRESHOLD_RATE},
        {"params": [features.log_penalty], "lr": _PENALTY_RATE},
    ]
    optimiser = torch.optim.Adam(groups, betas=(0.7, 0.9))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    history: dict[str, list[float]] = {"training loss": [], "threshold": [], "penalty": []}
    with job.progress("Training") as progress:
        for step in range(steps):
            covariates = training.covariates(features)
            standardised = _standardised(covariates, covariates)
            loss = training.loss(standardised, _best_weights(standardised, training))
            now = loss.item(), features.threshold.item(), features.log_penalty.exp().item()
            for (name, values), value in zip(history.items(), now, strict=True):
                values.append(value)
                job.scalars({f"end_to_end/{name.replace(' ', '_')}": value}, step)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            progress(step + 1, steps)
    return history


def _held_out(features: TrainableFeatures, training: Specimens, test: Specimens) -> float:
    with torch.no_grad():
        seen, new = training.covariates(features), test.covariates(features)
    weights = _best_weights(_standardised(seen, seen), training)
    return test.concordance((_standardised(new, seen) @ weights).numpy())
