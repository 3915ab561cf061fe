"""Strategies that use no lives of the new grade: the source as it is, CORAL and the autoencoder."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from grainlife.covariates.columns import Components, Number
from grainlife.covariates.encoding import Encoder
from grainlife.problems import InputError, listed
from grainlife.survival.model import LifeModel
from grainlife.survival.training import Training
from grainlife.transfer.alignment import Alignment, coral
from grainlife.transfer.settings import TransferSettings
from grainlife.transfer.source import SourceRows

FEWEST_ROWS = 3


@dataclass(frozen=True)
class Matching:
    """Fits each map once, on all of the new grade's covariates."""

    settings: TransferSettings
    model: LifeModel
    source: SourceRows
    target: pd.DataFrame
    seed: int
    training: Training

    @cached_property
    def _requested(self) -> list[str]:
        """Columns and wide blocks: by default image features or, without, every measurement."""
        source, blocks, requested = self.source.frame, self.source.roles.blocks, self.settings.align
        block_of = {column: name for name, block in blocks.items() for column in block.columns}
        numbers = [n for n in source if n not in block_of and is_numeric_dtype(source[n])]
        if requested is None:
            conditions = self.source.roles.columns.values()
            measured = [n for n in numbers if source[n].nunique() > 2 and n not in conditions]
            pictured = dict.fromkeys(block_of.get(n, n) for n in self.source.image_columns)
            return list(pictured) or [*measured, *blocks]
        if unknown := [name for name in requested if name not in (*numbers, *blocks)]:
            raise InputError(
                f"transfer.align names {listed(unknown)}. "
                f"Choose from: {listed([*numbers, *blocks], 40)}."
            )
        return list(requested)

    @cached_property
    def _plain(self) -> list[str]:
        requested = [name for name in self._requested if name not in self.source.roles.blocks]
        grades = [
            Encoder.fit(frame[requested]).columns for frame in (self.source.frame, self.target)
        ]
        return [
            of_source.name
            for of_source, of_target in zip(*grades, strict=True)
            if isinstance(of_target, Number) and not (of_source.constant or of_target.constant)
        ]

    @cached_property
    def _blocks(self) -> list[Components]:
        """Wide blocks are aligned by the few components of them that the source's model reads."""
        blocks = [
            Components.fit(name, block, self.source.frame)
            for name, block in self.source.roles.blocks.items()
            if name in self._requested
        ]
        return [b for b in blocks if not b.constant and (b.encode(self.target).std(0) > 1e-6).all()]

    @property
    def columns(self) -> list[str]:
        """What is aligned: those of the requested columns that vary in both grades."""
        return [*self._plain, *(name for block in self._blocks for name in block.names)]

    def obstacle(self, strategy: str) -> str | None:
        """Why "mmd" or "coral" cannot run, if it cannot."""
        refits = strategy == "mmd" or self.model.strategy is not None
        if refits and self.source.refit_obstacle:
            return self.source.refit_obstacle
        if len(self.target) < FEWEST_ROWS:
            return f"the new grade has fewer than {FEWEST_ROWS} rows"
        return None if self.columns else "no measured covariate varies in both grades"

    @cached_property
    def _standardising(self) -> tuple[Alignment, Alignment]:
        of_target = [
            replace(block, centre=self.target[block.columns].to_numpy(dtype=float).mean(axis=0))
            for block in self._blocks
        ]
        source, target = Alignment.between(
            self._reduced(self.source.frame, self._blocks), self._reduced(self.target, of_target)
        )
        return self._on_whole_rows(source, self._blocks), self._on_whole_rows(target, of_target)

    def _reduced(self, frame: pd.DataFrame, blocks: list[Components]) -> pd.DataFrame:
        parts = [pd.DataFrame(block.encode(frame), frame.index, block.names) for block in blocks]
        return pd.concat([frame[self._plain], *parts], axis=1)

    def _on_whole_rows(self, alignment: Alignment, blocks: list[Components]) -> Alignment:
        """An alignment of reduced rows, made to take and give whole ones."""
        columns = [*alignment.encoder.columns[: len(self._plain)], *blocks]
        encoder = replace(alignment.encoder, columns=columns)
        return replace(alignment, encoder=encoder, blocks=self._blocks)

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        of_source, of_target = self._standardising
        return of_source.encoder.transform(self.source.frame), of_target.encoder.transform(
            self.target
        )

    @cached_property
    def _first_model(self) -> LifeModel:
        """The model of the kept rows, which is not `model` once that has been fine-tuned."""
        if self.model.strategy is None:
            return self.model
        return self.source.refit(self.source.frame, self.seed, draws=self.settings.draws)

    @cached_property
    def autoencoded(self) -> tuple[Alignment, Alignment, str | None]:
        """The source's map, the target's, and the guard that ended training, if one did."""
        from grainlife.nn.autoencoder import CHECK_EVERY, TwoLevelAutoencoder
        from grainlife.nn.running import train

        of_source, of_target = self._standardising
        module = TwoLevelAutoencoder(
            *self._rows,
            weight=self.settings.mmd_weight,
            depth=self.settings.depth,
            estimator=self.settings.estimator,
            weakness=lambda z: self._first_model.risk(of_target.in_source_units(self.target, z)),
            seed=self.seed,
        )
        alone = replace(self.training, devices=1, num_nodes=1, strategy="auto")
        train(module, alone, epochs=self.settings.epochs, log_every=CHECK_EVERY)
        source, target = module.kept
        return (
            replace(of_source, layers=source),
            replace(of_target, layers=target),
            module.stopped_by,
        )

    def principal_components(self) -> list[list[np.ndarray]]:
        """Before and after the autoencoders: the first two of each grade's rows, or of 2,000."""
        of_source, of_target, _ = self.autoencoded
        before = (self.source.frame, self.target)
        z = of_source.encoder.transform(pd.concat(before))
        axes = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)[2][:2].T
        return [
            [
                of_source.encoder.transform(rows.iloc[:: len(rows) // 2000 + 1]) @ axes
                for rows in grades
            ]
            for grades in (before, (of_source(before[0]), of_target(before[1])))
        ]

    def fit(self, strategy: str, *, final: bool) -> LifeModel:
        """`final` asks for intervals; without it, a network that lost once is not tried again."""
        if strategy == "coral":
            model = self._first_model
            layers = [[coral(*self._rows), np.zeros(len(self.columns))]]
            alignment = replace(self._standardising[1], layers=layers)
        else:
            of_source, alignment, _ = self.autoencoded
            model = self.source.refit(
                of_source(self.source.frame),
                self.seed,
                draws=self.settings.draws if final else 0,
                linear=not final and self._first_model.facts.get("form") != "network",
            )
        return model.aligned(alignment)
