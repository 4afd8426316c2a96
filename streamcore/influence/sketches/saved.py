"""Saved sketches: a folder with both collections, tied to their graph and model. docs/influence.md gives its form."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import zstandard

from streamcore.formats.options import ImportOptions, checked
from streamcore.influence.options import Diffusion, diffusion
from streamcore.influence.sketches.collection import COUNTED, Chunk, Collection, Entry
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.files.checksums import checksum_of, with_checksum
from streamcore.runtime.files.scratch import WorkFolder, sync
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import MIB
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_FORMAT, _VERSION = "streamcore sketches", 1
_DESCRIPTION = "sketches.json"
_CHUNK_BYTES = 512  # a chunk's entry, as Python objects and as JSON
_SIDES = ("choosing", "judging")
_WEIGHT_OPTIONS, _PLAIN_WEIGHTS = ("weight_column", "repeats", "min_weight"), {"weight_column": "weight"}


class Saved(NamedTuple):
    diffusion: Diffusion
    keep: str
    choosing: Collection
    judging: Collection


def check_target(folder: str | os.PathLike[str]) -> Path:
    target = Path(folder).resolve()
    if not target.parent.is_dir():
        raise OptionError(f"Cannot save sketches to {folder}: the folder {target.parent} does not exist.")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise OptionError(f"Cannot save sketches to {folder}: it exists. Delete it, or choose another name.")
    return target


def save(job: Job, target: Path, graph: Graph, saved: Saved) -> None:
    body: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, "graph": Properties(graph).fingerprint()}
    body |= {**saved.diffusion._asdict(), "keep": saved.keep}
    if graph.weighted:
        given = Properties(graph).form.options
        body["weights"] = {name: given[name] for name in _WEIGHT_OPTIONS if name in given} or _PLAIN_WEIGHTS
    listing = _CHUNK_BYTES * (saved.choosing.chunks + saved.judging.chunks)
    with job.budget.hold(listing, "saving this many sketches"), WorkFolder(target.parent) as work:
        (draft := work / "sketches").mkdir()
        for side, collection in zip(_SIDES, saved[2:], strict=True):
            digest = hashlib.sha256()
            with job.streams.writing(draft / f"{side}.bin") as file:
                for _, batch in collection.data.batches():
                    file.write(batch.data)
                    digest.update(batch.data)
            sync(draft / f"{side}.bin")
            counts = {"drawn": collection.drawn, "stored": collection.stored}
            body[side] = {**counts, "sha256": digest.hexdigest(), "chunks": list(collection.entries())}
        (draft / _DESCRIPTION).write_text(with_checksum(body))
        sync(draft / _DESCRIPTION)
        sync(draft)
        draft.rename(check_target(target))
    sync(target.parent)


def weight_options(folder: str | os.PathLike[str] | None) -> ImportOptions:
    """How the weights of the sketches' graph were read. Any fault in them is left for `load` to name."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        body = json.loads((Path(folder) / _DESCRIPTION).read_bytes())  # type: ignore[arg-type]
        if body.pop("checksum") == checksum_of(body):
            found = body.get("weights", _PLAIN_WEIGHTS if body["p"] == "weight" else {})
            return checked(cast(ImportOptions, {name: found[name] for name in _WEIGHT_OPTIONS if name in found}))
    return {}


def load(job: Job, folder: str | os.PathLike[str], graph: Graph, model: str | None, p: float | str | None) -> Saved:
    """`model` and `p`, where they are given, must be those of the sketches."""
    path = Path(folder)
    if not (path / _DESCRIPTION).is_file():
        raise InputError(f"{path} holds no sketches. Save some with `streamcore seeds --save-sketches`.")
    try:
        body = json.loads((path / _DESCRIPTION).read_bytes())
        if body["version"] > _VERSION:
            raise InputError(f"{path} has sketches of version {body['version']}. Upgrade streamcore.")
        if body.pop("checksum") != checksum_of(body):
            raise ValueError("its checksum is wrong")
        if body["graph"] != Properties(graph).fingerprint():
            raise InputError(
                f"The sketches in {path} are of another graph, or from before an update. Sample this one anew."
            )
        theirs = Diffusion(body["model"], body["p"])
        sides = [_load_side(job, path / f"{side}.bin", body[side], graph.vertices) for side in _SIDES]
    except (ValueError, KeyError, TypeError, OverflowError, FileNotFoundError, zstandard.ZstdError) as error:
        raise InputError(f"The sketches in {path} are damaged ({error}). Sample them anew.") from error
    if diffusion(model, p, theirs) != theirs:
        raise OptionError(
            f"The sketches in {path} are for --model {theirs.model} -p {theirs.p}. Leave those options out."
        )
    return Saved(theirs, body["keep"], *sides)


def _load_side(job: Job, path: Path, facts: dict[str, Any], vertices: int) -> Collection:
    collection, digest = Collection(job), hashlib.sha256()
    with job.streams.reading(path) as file:
        while data := file.read(MIB):
            digest.update(data)
            collection.data.append(np.frombuffer(data, np.uint8))
    job.count_read(collection.data.length)
    if digest.hexdigest() != facts["sha256"]:
        raise ValueError(f"{path.name} has changed")
    collection.enter((Entry(*entry) for entry in facts["chunks"]), facts["drawn"], facts["stored"])

    def check(chunk: Chunk) -> None:  # before a kernel indexes with it
        whole = len(chunk.lengths) if chunk.first == COUNTED else chunk.lengths.sum(dtype=np.int64)
        in_range = chunk.first == COUNTED or 0 <= chunk.first <= collection.stored - len(chunk.lengths)
        if whole != len(chunk.members) or chunk.members.max() >= vertices or not in_range:
            raise ValueError("a chunk is out of range")

    collection.scan(check)
    return collection
