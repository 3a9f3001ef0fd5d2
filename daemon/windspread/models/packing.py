"""Models as bytes: a zip of NumPy arrays and one JSON document. Nothing is pickled, so a file cannot run code."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from windspread.errors import InputError
from windspread.models.base import Experience, FittedModel, ModelInfo, Predictor
from windspread.models.inputs.correction import Correction
from windspread.models.joint.predictor import JointPredictor
from windspread.models.refined.predictor import RefinedPredictor

# The names of the dataclasses' fields are part of the format. A field added later needs a default.
# A model with corrections is of format 2, as a reader of format 1 would answer without them and say nothing.
FORMAT = 2
_PREDICTORS: dict[str, type] = {"joint": JointPredictor, "refined": RefinedPredictor}
_Arrays = dict[str, NDArray[Any]]


def _flatten(value: Any, path: str, arrays: _Arrays) -> Any:
    """A JSON value for nested dataclasses. Their arrays go into `arrays`, under their path."""
    if is_dataclass(value):
        return {each.name: _flatten(getattr(value, each.name), f"{path}.{each.name}", arrays) for each in fields(value)}
    if isinstance(value, np.ndarray):
        arrays[path] = np.ascontiguousarray(value)
        return None
    if isinstance(value, tuple):
        return [_flatten(each, f"{path}.{index}", arrays) for index, each in enumerate(value)]
    return dict(value) if isinstance(value, Mapping) else value


def _restore(kind: Any, value: Any, path: str, arrays: _Arrays) -> Any:
    """The value of type `kind` that `_flatten` was given. Of a union, it is the first dataclass with these fields."""
    if isinstance(value, list):
        inner = next(iter(get_args(kind)), Any)
        return tuple(_restore(inner, each, f"{path}.{index}", arrays) for index, each in enumerate(value))
    classes = [each for each in (kind, *get_args(kind)) if isinstance(each, type) and is_dataclass(each)]
    if not classes or value is None:
        return arrays.get(path, value)
    found = next((each for each in classes if set(value) <= {field.name for field in fields(each)}), classes[0])
    kinds = get_type_hints(found)
    return found(**{name: _restore(kinds[name], each, f"{path}.{name}", arrays) for name, each in value.items()})


def _hash(document: Any, arrays: _Arrays) -> str:
    content = hashlib.sha256(json.dumps(document).encode())
    for path in sorted(arrays):
        content.update(arrays[path].tobytes())
    return content.hexdigest()[:12]


def fingerprint(predictor: Predictor, corrections: tuple[Correction, ...] = ()) -> str:
    arrays: _Arrays = {}
    return _hash(_flatten((predictor, corrections) if corrections else predictor, "predictor", arrays), arrays)


def pack(model: FittedModel) -> bytes:
    arrays: _Arrays = {}
    document = {"format": FORMAT if model.corrections else 1, **_flatten(model, "model", arrays), "arrays": len(arrays)}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        # A bare ZipInfo carries no time, so one model always gives the same bytes.
        archive.writestr(zipfile.ZipInfo("model.json"), json.dumps(document))
        for path, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{path}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    return packed.getvalue()


def _read(data: bytes) -> FittedModel:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        document = json.loads(archive.read("model.json"))
        if document["format"] > FORMAT:
            raise InputError(f"the model is in format {document['format']}, from a later windspread; upgrade to use it")
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name))) for name in names}
    kinds: dict[str, Any] = {
        "info": ModelInfo,
        "predictor": _PREDICTORS[document["info"]["kind"]],
        "experience": Experience,
    }
    kinds |= {"corrections": tuple[Correction, ...]} if "corrections" in document else {}
    if len(arrays) != document["arrays"]:
        raise ValueError("an array is missing")
    return FittedModel(
        **{name: _restore(kind, document[name], f"model.{name}", arrays) for name, kind in kinds.items()}
    )


def unpack(data: bytes) -> FittedModel:
    """Every part of the zip carries a checksum, so damage is an error and never a different model."""
    try:
        return _read(data)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"the model is damaged ({error}); restore it from a backup, or fit it again") from error
