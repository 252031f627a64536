"""``--resume``: go on from the clusters and the hints of a saved model."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._clustering import SCPClustering
from ..._io.tables.table import Table
from ..._steps.record_features import RecordFeatures
from ..._supervision.known import Supervision
from ..._table_model import TableModel
from ..._utils.wording import counted
from ..._warm.matching import carried
from .. import console
from .apply import columns_for


@dataclass(frozen=True)
class Resumed:
    """A `saved` model beside a later table.

    Attributes
    ----------
    model : SCPClustering
        As it was when it was saved, with its clusters numbered from 0.
    rows : {ndarray, sparse array}
        The later table, encoded as the model's was.
    before : ndarray of shape (n_samples,)
        The cluster that each row was in: -1 for none, and -2 if the row is new.
    known : Supervision
        The model's hints on those rows.
    """

    saved: TableModel
    model: SCPClustering
    rows: Any
    before: np.ndarray
    known: Supervision

    @classmethod
    def open(cls, saved: TableModel, table: Table, args: Namespace) -> Self:
        """Also set the options that the model settles."""
        columns = columns_for(saved, table, args)
        saved, args.columns = saved._widened(columns), saved.columns_
        args.duplicates = isinstance(saved._features, RecordFeatures)
        model, rows = saved._as_estimator(), saved._rows(columns)
        source, start = model._earlier_rows(rows), model._start()
        known = carried(start.known, source)
        assert start.known is not None
        n_hints = [len(each.pairs) + len(each.labelled) for each in (start.known, known)]
        if n_gone := n_hints[0] - n_hints[1]:
            gone = counted(n_gone, "hint")
            console.say(
                f"Passed over {gone} of {args.resume} on rows that are not in {table.path}."
            )
        return cls(saved, model, rows, np.append(start.codes, -2)[source], known)

    @property
    def names(self) -> list[str]:
        return [*map(str, self.saved.classes_.tolist())]

    @property
    def used(self) -> list[str]:
        """All the labels that there have been."""
        return sorted({*self.saved._content.get("used", []), *self.names})

    def model_for(self, args: Namespace) -> SCPClustering:
        noise = self.model.noise or args.noise
        self.model.set_params(n_clusters=args.k or "auto", noise=noise, random_state=args.seed)
        self.model._prepared = self.model._snapshot()  # The graph is built again, with that seed.
        return self.model

    def stored(self, model: SCPClustering) -> TableModel:
        return self.saved._with_clusters(model, self.used)

    def describe(self, names: list[str], codes: np.ndarray) -> str:
        is_old = self.before > -2
        was, now = (np.array([*each, ""]) for each in (self.names, names))
        n_changed = np.sum(was[self.before[is_old]] != now[codes[is_old]])
        return (
            f"Found {counted(int(np.sum(~is_old)), 'new row')} and "
            f"{counted(len({*names} - {*self.names}), 'new label')}. Of the earlier rows, "
            f"{n_changed:,} changed their label."
        )
