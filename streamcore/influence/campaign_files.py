"""Reading and checking a campaign's files. Their results are by vertex number."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.formats.options import ImportOptions
from streamcore.influence.campaign import Audience, SeedLimits, in_memory
from streamcore.influence.model import NOTHING
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import id_of_vertex
from streamcore.store.vertices.values import Role, read_some_values, read_vertex_list


class CampaignFiles:
    def __init__(self, job: Job, graph: Graph, reading: ImportOptions) -> None:
        self._job, self._graph, self._reading = job, graph, reading

    def vertices(self, option: str, source: Any) -> U32:
        return NOTHING if source is None else in_memory(self._job, self._list(option, source))

    def audience(self, source: Any) -> Audience:
        if source is None:
            return Audience.everyone(self._graph.vertices)
        values = self._numbers("audience", source, "value")
        self._refuse(values, lambda part: part < 0, "--audience gives {} a negative value. Give 0 or more.")
        largest = max(float(np.nan_to_num(part).max()) for _, part in values.parts())
        if not 1e-200 < largest < 1e200:
            problem = "values too large or small to add. Scale them" if largest else "no vertex that is worth anything"
            raise InputError(f"--audience has {problem}.")
        unit = math.ldexp(1, math.frexp(largest)[1] + self._graph.vertices.bit_length() - 62)
        units, total, size = SpillArray(self._job, np.int64), 0, 0
        for _, part in values.parts():
            units.append(whole := np.rint(np.nan_to_num(part) / unit).astype(np.int64))
            total, size = total + int(whole.sum()), size + int(np.count_nonzero(whole))
        return Audience(units, unit, total, size)

    def blocked(self, source: Any, seeds: U32, option: str) -> U32:
        """`option` has named the seeds."""
        blocked = self.vertices("block", source)
        self.refuse_common(blocked, seeds, f"both {option} and in --block")
        return blocked

    def refuse_common(self, some: U32, others: U32, problem: str) -> None:
        with self._job.budget.hold(24 * (len(some) + len(others)), "this many vertices"):
            if len(both := np.intersect1d(some, others)):
                raise InputError(f"The vertex {self._name(both[0])} is {problem}. Choose one.")

    def barred(self, exclude: Any, candidates: Any, fixed: U32 = NOTHING, blocked: U32 = NOTHING) -> SpillArray | None:
        """A flag for each vertex that may not be chosen; None if all may. The `fixed` ones have been chosen already."""
        if exclude is None and candidates is None and not len(blocked):
            return None
        flags = planner.new_array(self._job, np.uint8, self._graph.vertices, Use.EVEN)

        def mark(vertices: SpillArray, flag: int) -> None:
            for _, part in vertices.parts():
                flags.put(part, np.full(len(part), flag))

        if candidates is not None:
            for start, part in flags.parts():
                flags.write(start, np.ones_like(part))
            mark(self._list("candidates", candidates), 0)
            mark(SpillArray.over(self._job, fixed), 0)
        if exclude is not None:
            mark(self._list("exclude", exclude), 1)
        for start, stop in spans(0, len(fixed), TUNING.batch_rows):
            if len(both := fixed[start:stop][flags.take(fixed[start:stop]) > 0]):
                raise InputError(f"The vertex {self._name(both[0])} is in both --include and --exclude. Choose one.")
        mark(SpillArray.over(self._job, blocked), 1)
        planner.spill(self._job, flags)
        return flags

    def limits(
        self, k: int | None, unasked: int, included: U32, barred: SpillArray | None, costs: Any, spend: float | None
    ) -> SeedLimits:
        """With neither `k` nor `spend`, up to `unasked` seeds are chosen beside those that are included."""
        count = allowed = self._graph.vertices
        if k is not None and len(included) > k:
            raise OptionError(f"--include names {len(included):,} vertices, and they count towards -k {k:,}. Raise it.")
        prices = None if costs is None else self._numbers("costs", costs, "cost")
        if prices is not None:
            self._refuse(prices, lambda part: part < 0, "--costs gives {} a negative cost. Give 0 or more.")
        if barred is not None:
            prices = prices or SpillArray(self._job, np.float64, count)
            for start, flags in barred.parts():
                prices.write(start, np.where(flags, np.inf, prices.part(start, start + len(flags))))
                allowed -= int(np.count_nonzero(flags))
            if spend is None and (k or 1) > allowed:
                options = "--candidates, --exclude or --block"
                raise OptionError(f"-k is {k or 1:,}, but {options} leaves only {allowed:,} vertices.")
        if k is None and spend is None:
            k = min(len(included) + unasked, allowed)
        limits = SeedLimits(count, k and min(k, count), included, prices, spend)
        if spend is not None and prices is not None:
            self._refuse(
                prices,
                np.isnan,
                "--costs has no cost for {}. Give every vertex one, or --exclude it; or name the --candidates.",
            )
            self._check_spend(limits, prices, spend)
        return limits

    def _check_spend(self, limits: SeedLimits, prices: SpillArray, spend: float) -> None:
        included = limits.included
        if limits.left_after(included) < 0:
            names = ", ".join(map(self._name, included[:5])) + " and more" * (len(included) > 5)
            raise OptionError(
                f"The included seeds ({names}) cost {limits.cost_of(included):g}, which is more than --spend {spend:g}."
            )
        cheapest = min(float(part.min()) for _, part in prices.parts())
        if cheapest > limits.left_after(NOTHING):
            problem = f"the cheapest costs {cheapest:g}" if cheapest < math.inf else "all are excluded"
            raise OptionError(f"--spend {spend:g} pays for no seed: {problem}.")

    def _list(self, option: str, source: Any) -> SpillArray:
        vertices = read_vertex_list(self._job, self._graph, source, self._reading, self._role(option, source, None))
        if not vertices.length and isinstance(source, str | os.PathLike):
            self._job.progress.warn(f"--{option}: {os.fspath(source)} names no vertex")
        return vertices

    def _numbers(self, option: str, source: Any, heading: str) -> SpillArray:
        return read_some_values(self._job, self._graph, source, self._reading, self._role(option, source, heading))

    def _role(self, option: str, source: Any, heading: str | None) -> Role:
        if isinstance(source, str | os.PathLike):
            self._graph._guard([Path(source)])
        elif not any(hasattr(source, name) for name in ("__iter__", "to_arrow", "schema")):
            raise OptionError(f"--{option} must be a file, a table or a collection of vertices, not {source!r}.")
        return Role(option, option == "audience", refuses_unknown=True, heading=heading, prefix="campaign")

    def _refuse(self, values: SpillArray, is_bad: Callable[[Array], Array], message: str) -> None:
        for start, part in values.parts():
            if (bad := is_bad(part)).any():
                raise InputError(message.format(self._name(start + int(bad.argmax()))))

    def _name(self, vertex: int) -> str:
        return repr(id_of_vertex(self._job, self._graph, int(vertex)))
