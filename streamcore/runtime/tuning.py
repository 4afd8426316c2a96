"""Sizes of the units of work. Tests shrink them, so that a tiny graph takes every out-of-core path."""

from dataclasses import dataclass

from llvmlite.binding import get_host_cpu_name

from streamcore.runtime.sizes import KIB


@dataclass
class Tuning:
    # Arcs in a row group. Decoding keeps its full rate at 2^17 and halves at 2^14.
    window_arcs: int = 1 << 17
    # Row groups in a file. Its parsed footer then takes a few hundred kB.
    shard_windows: int = 64
    # Rows that NumPy or Arrow handle at once; their temporaries must fit a thread's allowance.
    batch_rows: int = 1 << 16
    # Rows of input up to which starting threads takes longer than the work that they could share.
    tiny_rows: int = 1 << 12
    # The same for work of a few nanoseconds an item, such as unpacking sketches or reading an update's edges.
    unshared_items: int = 1 << 16
    # Vertices whose kept values an update may change before their whole column is written again.
    amended_vertices: int = 1 << 16
    # Text parsed at once: it stays in the processor's cache along with what it parses to.
    block_bytes: int = 256 * KIB
    # Arcs that a kernel gets from stored lists at once. They stay in the processor's first cache.
    list_batch_arcs: int = 1 << 11
    # Vertices in one thread's queue: a power of two, and at least 128.
    queue_vertices: int = 1 << 14
    # Arcs and vertices that one thread takes in a round before others join it, which takes about as long.
    lone_arcs: int = 1 << 15
    # Values in a page of an array that is read at random and does not fit. Reading fewer is hardly quicker.
    page_values: int = 1 << 14
    # Values in a page that a window may read straight from their file: a power of two, up to 2048.
    near_values: int = 1 << 10
    # The share of arcs that must stay inside a block of neighboring ids for a traversal to go by blocks.
    local_arcs: float = 0.8
    # The share that may lead beyond the next block if the values do not fit. Each of them costs a read of its own.
    far_arcs: float = 1e-3
    # The most that the subgraph of a range of ids takes. Smaller ones are quicker to traverse, but cut more arcs.
    subgraph_bytes: int = 1 << 28
    # The share of its arcs that a peel must have visited before it rewrites the lists that are left on disk.
    pruned_share: float = 0.25
    # Bits of the count of vertices in a slice of an edge grid. The values of two slices must fit in memory.
    slice_bits: int = 20
    # Vertices whose values a result keeps in a dictionary, for a caller that loops over all of them.
    named_vertices: int = 1 << 13
    # Runs merged at once. With more, reads of the runs grow too short.
    merge_runs: int = 512
    # Arcs that passes may decode in vain before a worklist takes over: about 0.1 s.
    patience_arcs: int = 1 << 25
    # Vertices that sketches may hold together, at epsilon 0.1, before they count as costly: about 0.1 s.
    sketch_members: int = 1 << 22
    # Sketches from which on forward cascades are likely to choose seeds sooner.
    costly_sketches: int = 1 << 21
    # Vertices that a batch of cascades reaches, if its table is to stay in the processor's cache.
    cascade_entries: int = 1 << 16
    # A read that takes longer than this did not come from the system's file cache.
    cached_read_seconds: float = 20e-6
    # Decoded windows that an open graph keeps in scratch space for local searches.
    kept_window_bytes: int = 1 << 29
    # A row group that is smaller is as quickly decoded again as read back from scratch space.
    least_kept_bytes: int = 1 << 16
    # Rows that a delta may hold before the shards are rewritten. Every command keeps them in memory.
    delta_arcs: int = 1 << 18
    # Communities of each k that updates keep current in an index: the largest r in Li et al.'s experiments.
    kept_communities: int = 320
    # The least time between checkpoints. Shorter work is quicker done again.
    checkpoint_seconds: float = 15
    # Whether keys without values take the radix sort, which needs twice the room. NumPy's sort is as quick,
    # except on AMD's Zen 4, where its AVX-512 form stores by microcode and takes four times as long.
    radix_for_keys: bool = get_host_cpu_name() == "znver4"
    # Whether files that stay out of the file cache are read directly, where their file system can do that.
    direct_reads: bool = True
    # Whether many direct reads go to the system in one call, where it has such a call.
    submitted_reads: bool = True
    # A cap on what plans may treat as spare memory.
    spare_bytes: int = 1 << 62
    # A cap on what plans may expect the system's file cache to hold.
    file_cache_bytes: int = 1 << 62
    # The way in which the engine runs every vertex program that can run so, in place of its own choice.
    way: str | None = None


TUNING = Tuning()
