"""A fitted `TableFeatures` or `RecordFeatures` as plain values, and back."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from .._columns import encoders
from .._columns.kinds import Column
from .._columns.numerals import Notation
from .._columns.records import RecordEncoder
from .._columns.words import Vocabulary, hashes
from .._networks.sentences import SentenceNetwork
from .._steps.image_features import ImageFeatures
from .._steps.record_features import RecordFeatures
from .._steps.table_features import TableFeatures

# The fields of these classes are part of the file format.
ENCODERS: dict[str, Any] = {
    "number": encoders.NumberEncoder,
    "category": encoders.CategoryEncoder,
    "vector": encoders.VectorEncoder,
    "words": encoders.TextEncoder,
    "network": encoders.NetworkEncoder,
    "records": RecordEncoder,
}


def columns_in_use(step: TableFeatures | RecordFeatures) -> list[str]:
    return [*step.kinds_] if isinstance(step, TableFeatures) else [*step.fields_]


def pack_encoding(step: TableFeatures | RecordFeatures) -> dict[str, Any]:
    packed = {"n_columns": step.n_features_in_, "names": getattr(step, "feature_names_in_", None)}
    packed["fit"] = step._encoding
    if isinstance(step, RecordFeatures):
        return packed | {"fields": [*step.fields_], "encoder": _pack(step._encoder, "")}
    columns = [
        {"name": name, "reading": asdict(column), "encoder": _pack(step._encoders[name], name)}
        for name, column in step._columns.items()
    ]
    return packed | {"columns": columns}


def unpack_encoding(packed: dict[str, Any], **for_networks: Any) -> TableFeatures | RecordFeatures:
    step: TableFeatures | RecordFeatures
    if "fields" in packed:
        step = RecordFeatures()
        step.fields_, step._encoder = packed["fields"], _unpack(**packed["encoder"])
    else:
        step, columns = TableFeatures(), {column["name"]: column for column in packed["columns"]}
        step._columns = {name: _reading(**c["reading"]) for name, c in columns.items()}
        step._encoders = {
            name: _unpack(**c["encoder"], for_networks=for_networks) for name, c in columns.items()
        }
        step.kinds_ = {name: column.kind for name, column in step._columns.items()}
    step.n_features_in_, step._encoding = packed["n_columns"], packed.get("fit", 0)
    if packed["names"] is not None:
        step.feature_names_in_ = np.array(packed["names"], object)
    return step


def pack_pictures(step: ImageFeatures, column: str | None) -> dict[str, Any]:
    """The pictures are in this `column` of a table, or else they are X itself."""
    return {"column": column, "network": step._name, "signature": step._signature}


def unpack_pictures(packed: dict[str, Any]) -> ImageFeatures:
    step = ImageFeatures(packed["network"])
    step._name, step._signature = packed["network"], packed["signature"]
    return step


def _pack(encoder: Any, column: str) -> dict[str, Any]:
    kinds = {cls: kind for kind, cls in ENCODERS.items()}
    if type(encoder) not in kinds:
        raise ValueError(
            f"Only a pickle can hold the encoder of the text in {column!r}. Fit again with "
            "text_encoder=None or the name of a network, or store the pipeline with joblib."
        )
    packed: dict[str, Any] = {"kind": kinds[type(encoder)]}
    encoder = encoder.hashed() if isinstance(encoder, encoders.CategoryEncoder) else encoder
    for field in fields(encoder):
        match value := getattr(encoder, field.name):
            case Vocabulary():
                value = {"terms": hashes(value.terms), "idf": value.idf}
            case SentenceNetwork():
                packed["reading"] = [value.prompt, value.reads_all]
                value = value.name
        packed[field.name] = value
    return packed


def _unpack(kind: str, for_networks: dict[str, Any] | None = None, **values: Any) -> Any:
    values = {name: Vocabulary(**v) if isinstance(v, dict) else v for name, v in values.items()}
    if kind == "network":
        prompt, reads_all = values.pop("reading", (None, False))
        stored = {"name": values["network"], "prompt": prompt, "reads_all": reads_all}
        values["network"] = SentenceNetwork(**stored | (for_networks or {}))
    return ENCODERS[kind](**values)


def _reading(notation: dict[str, Any], **others: Any) -> Column:
    return Column(notation=Notation(**notation), **others)
