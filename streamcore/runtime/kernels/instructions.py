"""Machine instructions and C functions that kernels need, and numba does not offer."""

from streamcore.runtime.kernels.jit import instruction

# fence(): this thread's earlier writes become visible before its later reads happen.
fence = instruction("fence")
# prefetch(array, index): start loading an element that will be needed soon.
prefetch = instruction("prefetch")
# prefetch_to_write(array, index): the same, and take it out of other cores' caches.
prefetch_to_write = instruction("prefetch_to_write")
# count_ones(word): the number of set bits.
count_ones = instruction("count_ones")
# bit_length(word): as int.bit_length, for an unsigned 64-bit word.
bit_length = instruction("bit_length")
# stack_cell(array): a pointer to one element of the array's type on the stack, and its address.
stack_cell = instruction("stack_cell")
# trailing_zeros(word): the place of the lowest set bit, or 64.
trailing_zeros = instruction("trailing_zeros")
# swap_bytes(word): the word with its bytes in the other order.
swap_bytes = instruction("swap_bytes")
# four_bytes(array, index), eight_bytes(array, index): as a little-endian word. Never checked against the bounds.
four_bytes, eight_bytes = map(instruction, ("four_bytes", "eight_bytes"))
# bits_of_float(number): the integer with the same 64 bits.
bits_of_float = instruction("bits_of_float")
# float_of_bits(word): the float with the same 64 bits.
float_of_bits = instruction("float_of_bits")
# put_four_bytes(array, index, word): write a little-endian word there. Never checked against the bounds.
put_four_bytes = instruction("put_four_bytes")
# count_below(words, index, limit): how many of the eight 32-bit words from there on are less than the limit.
count_below = instruction("count_below")
# bits_up_to(array, index, limit): a bit for each of the 64 numbers from there on, set if it is at most the limit.
# least_above(array, index, limit): the least of the others, if there are any. Neither numbers nor limit are negative.
bits_up_to, least_above = map(instruction, ("bits_up_to", "least_above"))
# widen_eight(bytes, index, words, place): eight little-endian numbers of three bytes become words. It reads 32 bytes.
widen_eight = instruction("widen_eight")
# atomic_add(array, index, operand), and so on: change an element while other threads may. Returns its old value.
atomic_add, atomic_and, atomic_or, atomic_swap = (
    instruction(f"atomic_{name}") for name in ("add", "and", "or", "swap")
)
# compare_and_swap(array, index, expected, wanted): change an element only if it is as expected. Returns whether it was.
compare_and_swap = instruction("compare_and_swap")
# load_latest(array, index), store_last(array, index, value): an element that other threads change, and that stands for
# other data. Whoever reads the value also sees all that its writer wrote before.
load_latest, store_last = map(instruction, ("load_latest", "store_last"))
# add_to_field(record, "name", operand): the same as atomic_add, for a field of a Record.
add_to_field = instruction("add_to_field")
# stack_pages(nbytes): the address of so many bytes on the stack, aligned to a page. Only in a subroutine.
stack_pages = instruction("stack_pages")
# advise(descriptor, offset, length, advice): posix_fadvise. flush(descriptor): write a file's pages out, and wait.
# Both do nothing except on Linux.
advise, flush = map(instruction, ("advise", "flush"))
# system_call(number, first, second, third, fourth): one of Linux's, whose fifth argument is 0. It gives -1 elsewhere.
system_call = instruction("system_call")

# As in C, with addresses for pointers.
memcmp, memmove, strtod, pread, pwrite = map(instruction, ("memcmp", "memmove", "strtod", "pread", "pwrite"))
sched_yield = instruction("sched_yield")
