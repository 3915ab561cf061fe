"""From a binary array to autologistic coefficients, beside glmnet and skglm on the pixel matrix.

Each peer runs at the loosest tolerance at which it is within 1e-4 of the exact coefficients, and
its time includes building its matrix. glmnet is timed if python-glmnet is installed.
"""

import importlib.util
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import arguments, best_cpu_seconds
from scipy import ndimage
from threadpoolctl import threadpool_limits

from grainlife.microstructure import Autologistic

PENALTY, AGREEMENT = 1e-3, 1e-4


def grains(side: int, seed: int, noise: float = 0.0) -> np.ndarray:
    """Thresholded blurred noise, with a share of pixels flipped to make rare patterns."""
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.standard_normal((side, side), np.float32), (1.5, 2.5))
    return (smooth > 0.3 * smooth.std()) ^ (rng.random((side, side), np.float32) < noise)


def with_glmnet(model: Autologistic, tolerance: float, image: np.ndarray) -> np.ndarray:
    from glmnet import LogitNet

    matrix, pixels = model.pixel_matrix(image)
    peer = LogitNet(lambda_path=np.array([PENALTY]), standardize=False, n_splits=0, tol=tolerance)
    peer.fit(matrix[:, 1:], pixels)
    return np.append(peer.intercept_path_.ravel()[-1], peer.coef_path_[0, :, -1])


def with_skglm(model: Autologistic, tolerance: float, image: np.ndarray) -> np.ndarray:
    from skglm import SparseLogisticRegression

    matrix, pixels = model.pixel_matrix(image)
    peer = SparseLogisticRegression(alpha=PENALTY, tol=tolerance, max_iter=100)
    peer.fit(matrix[:, 1:], pixels)
    return np.append(peer.intercept_, peer.coef_)


def compare(name: str, images: list[np.ndarray], order: int, peers: dict, repeats: int) -> None:
    model = Autologistic(order=order, tied=False, penalty=PENALTY)
    exact = np.array([model.coefficients(image) for image in images])
    ours = best_cpu_seconds({"": lambda: [model.coefficients(image) for image in images]}, 5)[""]
    line, fastest = f"{name:34} grainlife {ours * 1e3:7.1f} ms", np.inf
    for peer, (fit, tolerances) in peers.items():
        # Find the tolerance on a small image, where trials are cheap; this also compiles skglm.
        small = images[0][:200, :200]
        gaps = (np.abs(fit(model, t, small) - model.coefficients(small)).max() for t in tolerances)
        first = next((k for k, gap in enumerate(gaps) if gap < AGREEMENT), len(tolerances) - 1)
        for tolerance in tolerances[first:]:
            solve = partial(fit, model, tolerance)
            start = time.process_time()
            gap = np.abs([solve(image) for image in images] - exact).max()
            seconds = time.process_time() - start
            if gap < AGREEMENT:
                break
        again = best_cpu_seconds({peer: lambda f=solve: list(map(f, images))}, repeats - 1)
        seconds = min(seconds, again[peer])
        fastest = min(fastest, seconds)
        line += f" | {peer} {seconds * 1e3:7.0f} ms, within {gap:.0e}"
    print(f"{line} | {fastest / ours:.0f} times faster", flush=True)


def scaling(sides: list[int]) -> None:
    print("\nside, order: nanoseconds per pixel, peak MB allocated")
    for side in sides:
        image = grains(side, 0)
        for order in (2, 4):
            work = partial(Autologistic(order=order, tied=False).coefficients, image)
            seconds = best_cpu_seconds({"": work})[""]
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            print(f"{side:5}, {order}: {seconds / image.size * 1e9:5.1f}, {peak:5.1f}")


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    peers = {}
    if importlib.util.find_spec("glmnet"):
        peers["glmnet"] = with_glmnet, [10.0**-power for power in range(7, 17)]
    if not (quick and peers):
        peers["skglm"] = with_skglm, [10.0**-power for power in range(4, 11)]
    side, batch, repeats = (96, 2, 1) if quick else (1024, 100, 2)
    print("Simulated images, free couplings, processor time on one thread.")
    with threadpool_limits(1):
        for kind, noise in (("smooth", 0.0), ("5% noise", 0.05)):
            image = [grains(side, 0, noise)]
            compare(f"{side} x {side}, order 2, {kind}", image, 2, peers, repeats)
            compare(f"{side} x {side}, order 4, {kind}", image, 4, peers, 1)
            small = [grains(100, seed, noise) for seed in range(batch)]
            compare(f"{batch} of 100 x 100, order 2, {kind}", small, 2, peers, 1)
        scaling([64, 128] if quick else [512, 1024, 2048, 4096])


if __name__ == "__main__":
    main()
