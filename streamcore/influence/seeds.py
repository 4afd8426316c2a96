"""`select_seeds`."""

import math
import os
from importlib import import_module
from typing import Any, Unpack

import xxhash

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.distributed import joining
from streamcore.formats.options import checked
from streamcore.influence.campaign import Audience, SeedLimits
from streamcore.influence.degree_hints import hints_of
from streamcore.influence.distributed import SharedSampling
from streamcore.influence.forward.plan import choose_forward, suits_forward
from streamcore.influence.labels import Labels
from streamcore.influence.model import NOTHING, build_model
from streamcore.influence.options import KEEPS, STOPS, amount, diffusion, fraction
from streamcore.influence.result import Seeds
from streamcore.influence.sampling import LocalSampling, Sample, Sampling
from streamcore.influence.sketches import saved
from streamcore.influence.sketches.collection import Collection
from streamcore.influence.sketches.roots import Roots
from streamcore.influence.stopping import sample_by_borgs, sample_by_opim
from streamcore.influence.verdict import Goal, is_certified, judge
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties

_USUAL_SEEDS = 10


@documented
def select_seeds(
    graph: Any,
    k: int | None = None,
    *,
    model: str | None = None,
    p: float | str | None = None,
    epsilon: float = 0.1,
    delta: float | None = None,
    seed: int = 0,
    stop: str = "opim",
    keep: str = "nosingles",
    save_sketches: str | os.PathLike[str] | None = None,
    sketches: str | os.PathLike[str] | None = None,
    include: Any = None,
    exclude: Any = None,
    candidates: Any = None,
    block: Any = None,
    compare: bool = False,
    audience: Any = None,
    costs: Any = None,
    spend: float | None = None,
    campaign_decimal: str | None = None,
    campaign_encoding: str | None = None,
    cluster: str | None = None,
    client: Any = None,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> Seeds:
    """The k vertices from which influence spreads furthest.

    With probability 1 - delta, their expected spread is at least 1 - 1/e - epsilon of the best that is possible. They
    are chosen on sketches: random samples, each of the vertices that could influence one vertex. Where seeds reach
    only a tiny share of the graph, they are chosen by simulating their cascades.

    Parameters
    ----------
    <graph>
    k : int, optional
        How many seeds to choose. The default is 10, or a tenth of the vertices if that is fewer, beside those in
        `include`. With `spend` it is the most, and by default there is no such limit.
    <model>
    <sketches>
    epsilon : float, default 0.1
        A smaller one gives better seeds, and takes more sketches.
    delta : float, optional
        The chance that the guarantee fails. The default is one over the count of vertices.
    stop : {"opim", "borgs"}, default "opim"
        The rule that ends sampling. "borgs" takes far longer.
    keep : {"nosingles", "ctt1", "ctt2"}, default "nosingles"
        Which sketches to store. The last two are heuristics, and give up the guarantee.
    save_sketches : path, optional
        A new folder in which to save the sketches, for later calls.
    include, exclude : path, table or iterable of ids, optional
        Vertices that must be seeds, and count towards `k` and `spend`; and vertices that may not be.
    candidates : path, table or iterable of ids, optional
        The only vertices that may be chosen.
    <block>
    compare : bool, default False
        Add `baselines`: the spread of the top vertices by "degree", "pagerank" and "core", within the same limits.
    <audience>
    costs : path, table or mapping, optional
        The cost of each vertex that is not excluded. It needs `spend`.
    spend : float, optional
        The most that the seeds may cost together. The guarantee is then 0.39 - epsilon, or 0.19 - epsilon with `k` too.
    <cluster>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    Seeds
        With `seeds`, `spread`, `lower_bound`, `upper_bound` and `cost`. `to_arrow()` and `write(path)` give the table
        `rank, vertex, gain, spread`, and with `costs` also `cost`.

    Raises
    ------
    <errors>
    <cluster errors>

    References
    ----------
    Popova, "Scalable Analytics of Massive Graphs", 2018, chapters 4 to 7.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.select_seeds([(0, 1), (1, 2), (1, 3), (4, 5)], k=2, p=1, directed=True)
    >>> found.seeds, found.spread
    ([0, 4], 6.0)
    """
    seed, chosen = whole_number("--seed", seed, 0), diffusion(model, p)
    fraction("--epsilon", epsilon, 1 - 1 / math.e), fraction("--delta", 0.5 if delta is None else delta, 1)
    choice("--stop", stop, STOPS), choice("--keep", keep, KEEPS)
    k, spend = _checked_limits(k, costs, spend)
    if stop == "borgs" and (spend is not None or audience is not None or block is not None):
        raise OptionError("The rule of --stop borgs knows no --spend, --audience or --block. Leave it out.")
    if (audience is not None or block is not None) and (sketches is not None or save_sketches is not None):
        option = "--audience" if block is None else "--block"
        raise OptionError(f"Saved sketches are of the whole graph, and {option} needs its own. Leave one out.")
    if compare:  # only now, since their kernels take time to load
        from streamcore.influence.forward.baselines import baselines
    reading = checked({"decimal": campaign_decimal, "encoding": campaign_encoding})
    # Only a campaign needs the readers, whose kernels take time to load.
    has_files = any(source is not None for source in (include, exclude, candidates, block, audience, costs))
    reader = import_module("streamcore.influence.campaign_files").CampaignFiles if has_files else None
    target = None if save_sketches is None else saved.check_target(save_sketches)
    pool = WorkerPool(cluster, client)
    if pool and sketches is not None:
        raise OptionError("--sketches needs no sampling, so a cluster has nothing to do. Leave one out.")
    with (
        pool,
        working_on(
            graph,
            options,
            needs_weights="-p weight" * (p == "weight"),
            could_weigh="-p weight" * (p is None and sketches is None),
            weights_as=saved.weight_options(sketches),
            first=joining(pool),
            shape=TableShape.of(sides),
        ) as (job, opened),
    ):
        if k is not None and spend is None and k > opened.vertices:
            raise OptionError(f"-k is {k:,}, but the graph has only {opened.vertices:,} vertices. Lower it.")
        if not opened.vertices and spend is None:
            raise OptionError("The graph has no vertices, and so no seeds. Check the input.")
        unasked = min(_USUAL_SEEDS, -(-opened.vertices // 10))
        limits, worth = (
            SeedLimits(opened.vertices, k or unasked, NOTHING, None, None),
            Audience.everyone(opened.vertices),
        )
        blocked = NOTHING
        if reader is not None:
            files = reader(job, opened, reading)
            blocked = files.blocked(block, included := files.vertices("include", include), "in --include")
            limits = files.limits(
                k, unasked, included, files.barred(exclude, candidates, included, blocked), costs, spend
            )
            worth = files.audience(audience)
        if len(blocked) and not (worth := worth.without(job, blocked, opened.vertices)).total:
            raise OptionError("--block leaves no vertex that is worth anything. Block fewer.")
        by_vertex = worth
        labels = Labels(job, opened)
        limits = limits._replace(
            included=labels.of(limits.included), costs=limits.costs and labels.arrange(limits.costs)
        )
        worth = worth._replace(units=worth.units and labels.arrange(worth.units))
        loaded = None if sketches is None else saved.load(job, sketches, opened, model, p)
        built, in_degrees = build_model(job, opened, loaded.diffusion if loaded else chosen, seed, False, blocked)
        hints = hints_of(job, opened, built, in_degrees, labels, limits, worth)
        goal = Goal(limits, worth, epsilon, delta or 1 / max(2, opened.vertices), hints)
        is_plain = audience is None and (stop, keep, sketches, target) == ("opim", "nosingles", None, None)
        forward = None
        if is_plain and suits_forward(goal):
            goal = goal._replace(delta=goal.delta / 2)  # the other half is for the sketches, should they take over
            forward = choose_forward(job, opened, goal, built, in_degrees, labels)
        if forward is not None:
            drawn, method, verdict = saved.Saved(chosen, keep, Collection(job), Collection(job)), "forward", forward
        elif loaded is not None:
            drawn, method, verdict = loaded, "sketches", judge(job, goal, Sample(loaded.choosing, loaded.judging))
        else:
            roots, arcs = None if worth.units is None else Roots(job, built, worth), Properties(opened).arcs("in")
            planner.overlap_reads(job, 4 * arcs, beside=8 * opened.vertices)
            sampling: Sampling = (
                SharedSampling(pool, job, opened, built, roots, chosen, seed, keep, limits.most, blocked)
                if pool
                else LocalSampling(job, opened, built, in_degrees, labels, keep, limits.most, roots)
            )
            question = chosen, seed, keep, stop, target is None, _identity(goal), xxhash.xxh3_64_intdigest(blocked.data)
            sampling.resume(Checkpoint(job, ("seeds", Properties(opened).fingerprint(), question)))
            if stop == "opim":
                verdict = sample_by_opim(job, goal, sampling, arcs, keep != "nosingles", complete=target is not None)
            else:
                verdict = sample_by_borgs(job, goal, sampling, arcs)
            drawn, method = saved.Saved(chosen, keep, *sampling.sample.sides), sampling.method
            del sampling
        if (
            (sketches is not None or audience is not None)
            and drawn.keep == "nosingles"
            and not is_certified(verdict, goal)
        ):
            job.progress.warn("these sketches are too few to certify this k and epsilon; the bounds still hold")
        if target is not None:
            saved.save(job, target, opened, drawn)
        result = Seeds(job, opened, goal, labels, verdict, drawn, pool.rounds)
        if compare:
            del labels, drawn
            result._baselines = baselines(job, opened, built, limits, by_vertex)
        result.stats = job.stats(method)
        return result


def _checked_limits(k: int | None, costs: Any, spend: float | None) -> tuple[int | None, float | None]:
    if (costs is None) != (spend is None):
        raise OptionError("--costs and --spend go together: what each seed costs, and what all may cost. Give both.")
    return None if k is None else whole_number("-k", k, 1), None if spend is None else amount("--spend", spend)


def _identity(goal: Goal) -> tuple[object, ...]:
    """Of the question, for a checkpoint."""
    (_, k, included, costs, spend), units = goal.limits, goal.audience.units
    digests = [array and array.digest() for array in (costs, units)]
    return k, xxhash.xxh3_64_intdigest(included.data), spend, digests, goal.epsilon, goal.delta
