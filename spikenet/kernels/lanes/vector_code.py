"""Write the steps of all lanes as one loop of LLVM vector code, with no branch in a step.

The code names no instruction: LLVM cuts the vectors to whatever width the processor has. A *mask*
is −1 in the lanes where it holds and 0 elsewhere, so adding one takes a neuron away.

The function is ``steps(counts, streams, alive, marks, constants, most) -> taken``. The first four
are arrays with one column for each lane. It returns early after a step that needs attention, and
sets the `marks` of those lanes: `RARE` if the step fell on a rare point and so did nothing yet, and
`CHANGED` if a network that was alive has ended, or one that had ended was revived. `alive` is 1, 0
for a network that has ended, or −1 for a lane that is not in use.
"""

from collections import defaultdict
from functools import cache, lru_cache, reduce

from llvmlite import ir

from spikenet.kernels.compiling.llvm_builder import WORD, Builder, Loop, Value
from spikenet.kernels.lanes.lanes_steps import CHANGED, FIRST_RARE, RARE, SIZE, UNFAIR
from spikenet.kernels.lanes.step_table import StepShape, Terms, neuron_bits
from spikenet.lumping.tables.rule_arrays import ALIVE

NAME = "steps"
STREAM_WORDS = 4


@lru_cache(maxsize=64)
def write_steps(shape: StepShape) -> str:
    """Return the source of the function."""
    return str(_Writer(shape).module)


class _Writer:
    def __init__(self, shape: StepShape) -> None:
        self.shape, self.module = shape, ir.Module()
        arrays = [self.vector(bits) for bits in (shape.count_bits, 32, 8, 8)]
        arguments = [*(kind.as_pointer() for kind in (*arrays, WORD)), WORD]
        #: Code that runs once, before the loop; and code in and after the loop.
        self.setup = Builder.of_function(self.module, NAME, arguments)
        self.code = Builder(self.setup.append_basic_block())
        self.constant = cache(self._constant)
        self.write_loop()

    def write_loop(self) -> None:
        setup, code, cells, start = self.setup, self.code, self.shape.cells, self.code.block
        counts_at, streams_at, alive_at, marks_at, _, most = code.function.args
        places = [setup.item(counts_at, k) for k in range(cells)]
        places += [setup.item(streams_at, k) for k in range(STREAM_WORDS)]
        alive = setup.load(alive_at, align=1)
        in_use, was_alive = (setup.icmp_signed(">", alive, self.filled(8, k)) for k in (-1, 0))

        loop = Loop(code, [WORD(0), *(setup.load(place, align=1) for place in places)])
        taken, counts, stream = loop.values[0], loop.values[1 : 1 + cells], loop.values[1 + cells :]
        neuron, point = self.pick(stream)
        counts, revives = self.step(counts, neuron, point)
        ends = self.ends(counts)
        changed = code.and_(ends, was_alive)
        if revives is not None:
            had_ended = setup.xor(in_use, was_alive)
            changed = code.or_(changed, code.and_(code.and_(revives, had_ended), code.not_(ends)))
        rare = code.and_(code.icmp_unsigned(">=", point, self.constant(FIRST_RARE, 16)), in_use)

        taken = code.add(taken, WORD(1))
        marked = code.bitcast(code.or_(rare, changed), ir.IntType(self.shape.lanes))
        none_marked = code.icmp_unsigned("==", marked, marked.type(0))
        loop.leave_unless(code.and_(none_marked, code.icmp_signed("<", taken, most)))
        loop.repeat([taken, *counts, *stream])
        setup.branch(start)

        for value, place in zip([*counts, *stream], places, strict=True):
            code.store(value, place, align=1)
        marks = code.select(changed, self.filled(8, CHANGED), self.filled(8, 0))
        code.store(code.select(rare, self.filled(8, RARE), marks), marks_at, align=1)
        code.ret(taken)

    def draw(self, stream: list[Value]) -> Value:
        """Return 32 bits of Blackman and Vigna's xoshiro128++, and advance the stream."""
        code = self.code

        def rotated(word: Value, by: int) -> Value:
            high = code.shl(word, self.filled(32, by))
            return code.or_(high, code.lshr(word, self.filled(32, 32 - by)))

        a, b, c, d = stream
        bits = code.add(rotated(code.add(a, d), 7), a)
        c, d = code.xor(c, a), code.xor(d, b)
        shifted = code.shl(b, self.filled(32, 9))
        stream[:] = code.xor(a, d), code.xor(b, c), code.xor(c, shifted), rotated(d, 11)
        return bits

    def pick(self, stream: list[Value]) -> tuple[Value, Value]:
        """Return a neuron's place among the counts, past them all for none, and a point."""
        code, count_bits = self.code, self.shape.count_bits
        bits, width = self.draw(stream), neuron_bits(count_bits)
        point = self.resized(code.lshr(bits, self.filled(32, 16)), 16)
        number = self.resized(bits, 16) if width == 16 else self.draw(stream)
        size, wide = self.constant(SIZE, width), self.vector(2 * width)
        product = code.mul(code.zext(number, wide), code.zext(size, wide))
        neuron = self.resized(code.lshr(product, self.filled(2 * width, width)), width)
        unfair = code.icmp_unsigned("<", code.mul(number, size), self.constant(UNFAIR, width))
        return self.resized(code.select(unfair, size, neuron), count_bits), point

    def step(self, counts: list[Value], neuron: Value, point: Value) -> tuple[list[Value], Value]:
        """Return the counts one step later, and where the move was one that can revive."""
        code, fired = self.code, self.move_masks(counts, neuron, point)
        counts = list(counts)
        sent, revives = defaultdict(list), []
        for move, mask in zip(self.shape.moves, fired, strict=True):
            counts[move.source] = code.add(counts[move.source], mask)
            if move.sends >= 0:
                sent[move.sends].append(mask)
            else:
                counts[move.target] = code.sub(counts[move.target], mask)
            if move.revives:
                revives.append(mask)
        for amount, masks in sent.items():
            counts = self.deliver(counts, self.shape.received[amount], self.any_of(masks))
        # A neuron does not hear its own spike, so it joins its new cell after the delivery.
        for move, mask in zip(self.shape.moves, fired, strict=True):
            if move.sends >= 0:
                counts[move.target] = code.sub(counts[move.target], mask)
        return counts, self.any_of(revives) if revives else None

    def move_masks(self, counts: list[Value], neuron: Value, point: Value) -> list[Value]:
        """Return for each move the mask of the lanes in which it happens."""
        code, kind = self.code, self.vector(self.shape.count_bits)

        @cache
        def on_stretch(stretch: int) -> Value:
            along = code.sub(point, self.constant(stretch, 16))
            return code.sext(code.icmp_unsigned("<", along, self.constant(stretch + 1, 16)), kind)

        chosen, heads, passed = {}, kind(None), kind(None)
        for cell in dict.fromkeys(move.source for move in self.shape.moves):
            heads, earlier = code.add(heads, counts[cell]), passed
            passed = code.sext(code.icmp_signed(">", heads, neuron), kind)
            chosen[cell] = code.xor(passed, earlier)
        return [code.and_(chosen[m.source], on_stretch(m.stretch)) for m in self.shape.moves]

    def deliver(self, counts: list[Value], received: tuple[int, ...], sent: Value) -> list[Value]:
        """Return the counts after all neurons have received an amount, where it was sent."""
        code, after = self.code, list(counts)
        for cell in range(len(counts)):
            if (sources := [k for k, to in enumerate(received) if to == cell]) != [cell]:
                arrived = reduce(code.add, (counts[k] for k in sources), counts[0].type(None))
                after[cell] = code.select(sent, arrived, counts[cell])
        return after

    def ends(self, counts: list[Value]) -> Value:
        """Return where the end rule gives any outcome but life."""
        code, tests, bits = self.code, self.shape.tests, self.shape.sum_bits
        total, passes = self.filled(bits, 0), []
        for test in tests:
            total = self.summed(counts, test.terms, total if test.adds else self.filled(bits, 0))
            passes.append(code.icmp_signed("<=", total, self.constant(test.limit, bits)))
        ends = {~ALIVE: self.filled(1, 0), ~ALIVE - 1: self.filled(1, 1)}
        for k in reversed(range(len(tests))):
            no, yes = (ends[to] for to in tests[k].following)
            if yes is ends[~ALIVE - 1]:
                ends[k] = code.or_(passes[k], no)
            else:
                ends[k] = code.select(passes[k], yes, no)
        return ends[0]

    def summed(self, counts: list[Value], terms: Terms, total: Value) -> Value:
        # A part may wrap around, which does no harm, as the whole sum fits.
        code, bits = self.code, self.shape.sum_bits
        for weight in dict.fromkeys(weight for _, weight in terms):
            heads = reduce(code.add, (counts[cell] for cell, w in terms if w == weight))
            total = code.add(total, code.mul(self.resized(heads, bits), self.filled(bits, weight)))
        return total

    def any_of(self, masks: list[Value]) -> Value:
        return self.code.icmp_signed("<", reduce(self.code.or_, masks), masks[0].type(None))

    def vector(self, bits: int) -> Value:
        return ir.VectorType(ir.IntType(bits), self.shape.lanes)

    def filled(self, bits: int, number: int) -> Value:
        return ir.Constant(self.vector(bits), [number % 2**bits] * self.shape.lanes)

    def resized(self, value: Value, bits: int) -> Value:
        narrower = bits < value.type.element.width
        return (self.code.trunc if narrower else self.code.zext)(value, self.vector(bits))

    def _constant(self, index: int, bits: int) -> Value:
        """Return one of the constants in all lanes."""
        setup = self.setup
        number = setup.load(setup.item(setup.function.args[4], index))
        return setup.broadcast(setup.trunc(number, ir.IntType(bits)), self.shape.lanes)
