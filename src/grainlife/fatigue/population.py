"""How the series of one archive vary, as a prior for each of them and for a new one.

Series are compared by their *traits*: the curve's parameters with the level replaced by the log10
strength at a reference life, which does not depend on where a series happened to be tested.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from grainlife.fatigue.knee_law import LEVEL, LOG_EXPONENT
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.prior import SIZE, WEAK_MEANS, WEAK_SPREADS, CurvePrior

STRENGTH = LEVEL
"""The place of the strength among the traits."""
LEAST_POOLED = 5
"""With fewer series than this, none is shrunk toward the others or taken for an outsider."""
OUTSIDER_SHARE = 0.1
"""The chance that a series is unlike the archive, and follows the general prior instead."""
PRIOR_SERIES = 3.0
"""How many series' worth of belief there is that an archive varies as one paper's series do."""
# Real archives have heavier tails than one normal distribution. These two have a variance of 1.
_SHARES, _WIDTHS = np.array([0.8, 0.2]), np.array([0.8, 1.562])
_OUTSIDER_ODDS = 0.01
"""Only a series that is this much less likely as a member is left out. The population would else
shrink to its core, as the general prior has the advantage of knowing the tested stresses."""
_ROUNDS = 12
_DRAWS_USED = 256


def traits_of(parameters: np.ndarray, centres: np.ndarray, reference: float) -> np.ndarray:
    """From parameters (series, 5, draws) about `centres`, at the log10 life `reference`."""
    traits = parameters.copy()
    inverse_exponent = np.exp(-parameters[:, LOG_EXPONENT].clip(-7, 7))
    traits[:, STRENGTH] = centres[:, None] + (parameters[:, LEVEL] - reference) * inverse_exponent
    return traits


def _heavy_tailed(means: np.ndarray, covariances: np.ndarray) -> Mixture:
    roots = np.linalg.cholesky(covariances)[:, None] * _WIDTHS[:, None, None]
    return Mixture(np.tile(_SHARES, (len(means), 1)), np.stack([means, means], axis=1), roots)


@dataclass(frozen=True)
class PopulationPrior:
    """For each series, a population of traits blended with the general prior.

    Args:
        traits: with the strength measured from the series' own centre.
        reference: the log10 life at which the strength is taken.
        general: the prior of an outsider.
    """

    traits: Mixture
    reference: float
    general: Mixture

    def __getitem__(self, series: np.ndarray) -> "PopulationPrior":
        return PopulationPrior(self.traits[series], self.reference, self.general[series])

    def draw_members(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Parameters of series that do belong to the population."""
        draws = self.traits.draw(count, rng)
        exponent = np.exp(draws[:, LOG_EXPONENT].clip(-7, 7))
        draws[:, LEVEL] = self.reference + exponent * draws[:, STRENGTH]
        return draws

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        outsiders = round(OUTSIDER_SHARE * count)
        parts = [self.draw_members(count - outsiders, rng), self.general.draw(outsiders, rng)]
        return np.concatenate(parts, axis=2)

    def log_parts(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log densities as a member and as an outsider, each times its chance."""
        traits = traits_of(parameters, np.zeros(len(parameters)), self.reference)
        member = self.traits.log_density(traits) - parameters[:, LOG_EXPONENT].clip(-7, 7)
        outsider = self.general.log_density(parameters)
        return member + float(np.log1p(-OUTSIDER_SHARE)), outsider + float(np.log(OUTSIDER_SHARE))

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        return np.logaddexp(*self.log_parts(parameters))

    def membership(self, draws: np.ndarray) -> np.ndarray:
        """The chance that each series belongs to the population, from its posterior draws."""
        member, outsider = self.log_parts(draws)
        return np.exp(member - np.logaddexp(member, outsider)).mean(axis=1)


@dataclass(frozen=True)
class Population:
    """The traits of one more series of an archive, with the error of a finite archive.

    Args:
        mean, covariance: shapes (5,) and (5, 5).
        reference: the log10 life at which the strength is taken.
        series: how many series it was learnt from.
    """

    mean: np.ndarray
    covariance: np.ndarray
    reference: float
    series: int

    def prior(
        self, centres: np.ndarray, general: Mixture, strength_variance: np.ndarray
    ) -> PopulationPrior:
        """For new series, whose strengths have the added variance `strength_variance`."""
        means = np.tile(self.mean, (len(centres), 1))
        covariances = np.tile(self.covariance, (len(centres), 1, 1))
        covariances[:, STRENGTH, STRENGTH] += strength_variance
        return _about_centres(means, covariances, centres, self.reference, general)

    def mean_shape(self, series: int) -> Mixture:
        """A weak level, and all else as the population's mean, with that mean's own error."""
        mean, covariance = self.mean.copy(), self.covariance / (self.series + 1)
        covariance[LEVEL] = covariance[:, LEVEL] = 0
        mean[LEVEL], covariance[LEVEL, LEVEL] = WEAK_MEANS[LEVEL], WEAK_SPREADS[LEVEL] ** 2
        return _heavy_tailed(np.tile(mean, (series, 1)), np.tile(covariance, (series, 1, 1)))


def _about_centres(
    means: np.ndarray,
    covariances: np.ndarray,
    centres: np.ndarray,
    reference: float,
    general: Mixture,
) -> PopulationPrior:
    # Rounded, so that a change of unit leaves every bit as it was.
    means = (means - np.outer(centres, np.eye(SIZE)[STRENGTH])).round(6)
    return PopulationPrior(_heavy_tailed(means, covariances.round(9)), reference, general)


def reference_life(draws: np.ndarray) -> float:
    """A log10 life in the midst of the archive's, where strength and exponent are least tied."""
    return float(np.median(draws[:, LEVEL]))


def learn_population(
    draws: np.ndarray,
    centres: np.ndarray,
    general: Mixture,
    prior: CurvePrior,
    shift_variance: np.ndarray,
) -> tuple[Population, PopulationPrior]:
    """By expectation-maximisation, on each series' posterior `draws` under the `general` prior.

    `shift_variance` is the variance of the covariates' effect that was taken out of each strength.
    Without it, many covariates would explain the series' differences away.

    Returns the population, and for each series the prior that the *other* series give it.
    """
    reference, origin = reference_life(draws), float(np.median(centres))
    draws, centres = draws[..., :_DRAWS_USED], (centres - origin).round(6)
    traits = traits_of(draws.astype(float), centres, reference)
    log_general = general.log_density(draws)
    usual = general.mean().mean(axis=0)
    weights = np.full(log_general.shape, 1 / draws.shape[2])
    weights *= _near_the_bulk(np.median(traits[:, STRENGTH], axis=1))[:, None]
    for _ in range(_ROUNDS):
        counts = weights.sum(axis=1)
        sums = (traits @ weights[..., None])[..., 0]
        squares = (traits * weights[:, None]) @ traits.transpose(0, 2, 1)
        squares[:, STRENGTH, STRENGTH] += counts * shift_variance
        moments = counts, sums, squares
        others = _next_series([each.sum(axis=0) - each for each in moments], usual, prior)
        priors = _about_centres(*others, centres, reference, general)
        if len(draws) < LEAST_POOLED:
            break
        member, outsider = (part - log_general for part in priors.log_parts(draws))
        outsider += np.log(_OUTSIDER_ODDS)
        largest = np.maximum(member, outsider).max(axis=1, keepdims=True)
        weights = np.exp(member - largest, dtype=float)
        weights /= (weights + np.exp(outsider - largest)).sum(axis=1, keepdims=True)
    totals = [each.sum(axis=0, keepdims=True) for each in moments]
    (mean,), (covariance,) = _next_series(totals, usual, prior)
    mean[STRENGTH] += origin
    return Population(mean, covariance, reference, len(draws)), priors


def _near_the_bulk(strengths: np.ndarray) -> np.ndarray:
    """A start without the series whose stress is off by orders of magnitude."""
    distances = np.abs(strengths - np.median(strengths))
    return distances <= 6 * np.median(distances) + 0.3


def _next_series(
    moments: list[np.ndarray], usual: np.ndarray, prior: CurvePrior
) -> tuple[np.ndarray, np.ndarray]:
    """Predictive means and covariances, from counts, sums and sums of squares on a first axis."""
    counts, sums, squares = moments
    counts = np.maximum(counts, 1e-6)[:, None, None]
    means = sums[..., None] / counts
    scatter = squares - counts * means @ means.transpose(0, 2, 1)
    # One series shows no variation: its scatter is only the uncertainty of its own curve.
    among = scatter * np.clip(1 - 1 / counts, 0, 1)
    covariances = (PRIOR_SERIES * prior.within + among) / (PRIOR_SERIES + np.maximum(counts - 1, 0))
    # Nothing is assumed of the archive's strength, which is in the user's own unit.
    usual_precision = np.zeros((SIZE, SIZE))
    usual_precision[1:, 1:] = np.linalg.inv(prior.between[1:, 1:])
    precision = counts * np.linalg.inv(covariances)
    mean_covariance = np.linalg.inv(precision + usual_precision)
    means = mean_covariance @ (precision @ means + usual_precision @ usual[:, None])
    return means[..., 0], covariances + mean_covariance


def paper_covariances(
    draws: np.ndarray, centres: np.ndarray, papers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of traits among one paper's series, and that among papers.

    What a series' tests leave uncertain counts as variation within its paper, which errs on the
    wide side. Without papers of several series, each is half of the whole.
    """
    traits = traits_of(draws.astype(float), centres, reference_life(draws))
    low, high = np.quantile(traits[:, STRENGTH], [0.05, 0.95], axis=1, keepdims=True)
    traits[:, STRENGTH] = traits[:, STRENGTH].clip(low, high)
    kept = _near_the_bulk(traits[:, STRENGTH].mean(axis=1))
    traits, papers = traits[kept], np.unique(papers[kept], return_inverse=True)[1]
    means, sizes = traits.mean(axis=2), np.bincount(papers)
    posterior_covariance = np.cov((traits - means[..., None]).transpose(1, 0, 2).reshape(SIZE, -1))
    if len(means) - len(sizes) < 10 or len(sizes) < 10:
        half = (posterior_covariance + np.cov(means.T, ddof=0)) / 2
        return half, half.copy()
    paper_means = np.column_stack([np.bincount(papers, one) / sizes for one in means.T])
    deviations = means - paper_means[papers]
    within = posterior_covariance + deviations.T @ deviations / (len(means) - len(sizes))
    # A few papers compare strengths a factor of ten apart. Such a series is taken for an outsider,
    # so the spread of strength is that of the nearest four fifths.
    among = sizes[papers] > 1
    apart = deviations[among, STRENGTH] / np.sqrt(1 - 1 / sizes[papers[among]])
    deviations_of_draws = traits[among, STRENGTH] - means[among, STRENGTH, None]
    scales = np.ones(SIZE)
    scales[STRENGTH] = np.quantile(np.abs(apart[:, None] + deviations_of_draws), 0.8) / ndtri(0.9)
    scales[STRENGTH] /= np.sqrt(within[STRENGTH, STRENGTH])
    return within * np.outer(scales, scales), np.cov(paper_means.T)
