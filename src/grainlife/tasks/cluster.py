"""task=cluster: k-means on the features of micrographs."""

import numpy as np
import pandas as pd
from omegaconf import DictConfig
from sklearn.metrics import adjusted_rand_score, silhouette_score

from grainlife.cli.image_runs import measure_and_write
from grainlife.cli.job import Job
from grainlife.io.images.rows import folder_or_table_rows
from grainlife.microstructure.clustering import k_means, matched_accuracy
from grainlife.pipeline.images.features import ImageFeatures
from grainlife.problems import InputError, check_count, warn
from grainlife.report.image_features import show_couplings, show_segmentations
from grainlife.report.micrographs import cluster_figure, gallery_figure

_SHOWN_CLUSTERS, _SHOWN_IMAGES = 4, 4
_WEAK_SILHOUETTE = 0.25


def run(cfg: DictConfig, job: Job) -> None:
    count = check_count("clusters", cfg.clusters, low=2)
    rows, table = folder_or_table_rows(cfg.data)
    labels = None
    if cfg.data.label is not None:
        if table is None:
            raise InputError("data.label names a column, so give data.table and data.image.")
        labels = table.categories(table.column(cfg.data.label, "data.label"))
    features = measure_and_write(rows, cfg, job)
    clusters, scaled = k_means(features.frame.to_numpy(), count, cfg.seed)

    result = pd.DataFrame({"image": [row.name for row in features.rows], "cluster": clusters})
    job.report.title = "Clusters of micrographs"
    job.metrics["sizes"] = sizes = np.bincount(clusters)[1:].tolist()
    job.say(f"{len(result)} images fall into clusters of {', '.join(map(str, sizes))}.")
    if len(result) > count:
        job.metrics["silhouette"] = silhouette = silhouette_score(scaled, clusters)
        if silhouette < _WEAK_SILHOUETTE:
            warn(
                f"The clusters overlap (silhouette {silhouette:.2f}), and may not be real groups.",
                code="clusters_overlap",
            )
    job.report.section("Clusters")
    if labels is not None:
        kept = set(features.rows)
        result["label"] = labels = labels[[row in kept for row in rows]]
        _score(result.dropna(), job)
    job.write_csv("clusters.csv", result)
    left, lengths, _ = np.linalg.svd(np.pad(scaled, ((0, 0), (0, 1))), full_matrices=False)
    job.figure(
        cluster_figure((left * lengths)[:, :2], clusters, labels),
        "Each image in the two directions along which the standardised features vary most.",
        tag="images/clusters",
    )
    _show_centres(features, scaled, clusters, job)
    show_segmentations(features, job)


def _score(labelled: pd.DataFrame, job: Job) -> None:
    labels, clusters = labelled["label"].to_numpy(dtype=str), labelled["cluster"].to_numpy()
    if len(set(labels)) < 2:
        warn(
            "data.label holds fewer than two labels, so the clusters were not scored.",
            code="one_label",
        )
        return
    accuracy = matched_accuracy(labels, clusters)
    commonest = labelled["label"].value_counts(normalize=True).max()
    rand = adjusted_rand_score(labels, clusters)
    job.metrics |= {"accuracy": accuracy, "majority_accuracy": commonest, "adjusted_rand": rand}
    job.say(
        f"Accuracy on {len(labels)} labelled images: {accuracy:.1%}; always naming the commonest "
        f"label gives {commonest:.1%}. Adjusted Rand index: {rand:.2f} (0 is chance)."
    )
    counts = pd.crosstab(labelled["label"], labelled["cluster"])
    job.report.table(counts.add_prefix("cluster ").reset_index())


def _show_centres(
    features: ImageFeatures, scaled: np.ndarray, clusters: np.ndarray, job: Job
) -> None:
    gallery = []
    for cluster in np.unique(clusters)[:_SHOWN_CLUSTERS]:
        members = np.flatnonzero(clusters == cluster)
        distance = np.linalg.norm(scaled[members] - scaled[members].mean(axis=0), axis=1)
        typical = members[np.argsort(distance, kind="stable")[:_SHOWN_IMAGES]]
        names = [f"{cluster}: {features.rows[k].sources[0].path.name}" for k in typical]
        gallery.append(
            [(n, features.first_page(k).grey) for n, k in zip(names, typical, strict=True)]
        )
    job.figure(gallery_figure(gallery), "The images nearest to the centre of each cluster.")
    means = features.frame.groupby(clusters).mean().rename(index="cluster {}".format)
    job.report.table(means.rename_axis("mean of").reset_index())
    show_couplings(features, means.head(_SHOWN_CLUSTERS), job)
