"""Record elementwise autograd code once, and replay it as plain numpy calls.

Autograd spends far longer building a graph than numpy spends on a few hundred rows. A recording
holds autograd's own backward passes, with repeated and unused steps removed. Every step is
elementwise, so it replays on any shapes that broadcast: work on a parameter that all rows share
is done once.

A step that has no effect on the result, such as survival to a far bound that has underflowed to 0,
may have an infinite derivative. The chain rule then gives 0 * inf. Such rows are replayed with a
zero that absorbs any factor.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, reduce
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import VSpace, primitive, register_notrace
from autograd.tracer import Node, isbox, new_box, trace_stack

from igsurv.arrays import Array
from igsurv.autodiff.primitive import entry, layout

_OPERATORS: dict[object, Callable[..., Array]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.true_divide: operator.truediv,
    np.negative: operator.neg,
}
_KEEP_FLOATS = {*_OPERATORS.values(), np.sqrt}
_PROBE = np.array([0.61, 0.83, 1.27])
_Step = tuple[Callable[..., Array], tuple[int, ...]]
# A function, the register of its result, those of its two operands (or -1), and those of all.
_Instruction = tuple[Callable[..., Array], int, int, int, tuple[int, ...]]
_ZERO_ABSORBS: dict[object, Callable[..., Array]] = {
    operator.mul: lambda x, y: np.where((x == 0) | (y == 0), 0.0, x * y),
    operator.truediv: lambda x, y: np.where(x == 0, 0.0, x / y),
}


class NotElementwiseError(Exception):
    """The code sums, indexes or branches on its arguments, so it cannot be replayed."""


@primitive
def passthrough(_root: Array, value: Array, _store: object) -> Array:
    """Return ``value``; a hook on which a backward pass can leave its gradient."""
    return value


def is_elementwise(function: Any) -> bool:
    """Whether an autograd primitive is a numpy function that treats each element alone."""
    raw = function.fun
    return raw is np.where or (isinstance(raw, np.ufunc) and raw.signature is None)


class _Tape:
    """Steps in the order run. A slot is the position of an input, a constant or a step."""

    def __init__(self, inputs: int, order: int) -> None:
        self.order = order
        self.size = inputs
        self.constants: dict[int, Hashable] = {}
        self.steps: dict[int, _Step] = {}
        self.floats = set(range(inputs))
        self._slots: dict[Hashable, int] = {}

    def _slot(self, key: Hashable) -> int:
        if key not in self._slots:
            self._slots[key] = self.size
            self.size += 1
        return self._slots[key]

    def literal(self, value: Hashable) -> int:
        slot = self._slot((type(value), value))
        self.constants[slot] = value
        return slot

    def number(self, value: Array) -> int:
        values = np.unique(value)
        if values.size != 1 or np.shape(value) not in ((), _PROBE.shape):
            raise NotElementwiseError
        if values.dtype == bool:
            return self.literal(values[0])
        slot = self.literal(np.float64(values[0]))
        self.floats.add(slot)
        return slot

    def step(self, function: Callable[..., Array], *args: int) -> int:
        # Only among floats is `* 1.0` idle: it is what makes a sum of comparisons count.
        if self.floats.issuperset(args) and (simpler := self._simpler(function, args)) is not None:
            return simpler
        if function in (operator.mul, operator.add):
            args = tuple(sorted(args))
        slot = self._slot((function, args))
        self.steps[slot] = (function, args)
        if function in _KEEP_FLOATS and self.floats.issuperset(args):
            self.floats.add(slot)
        return slot

    def _simpler(self, function: Callable[..., Array], args: tuple[int, ...]) -> int | None:
        """The same result from fewer or cheaper steps, if there is a rule for it."""
        if function is operator.mul or function is operator.add:
            neutral = 1.0 if function is operator.mul else 0.0
            for one, other in (args, args[::-1]):
                if self.constants.get(one) == neutral:
                    return other
        if function is np.power:
            return self._power(args[0], self.constants.get(args[1]))
        return self._sign_last(function, args) if function in _OPERATORS.values() else None

    def _power(self, x: int, exponent: Hashable) -> int | None:
        """The powers that derivatives of quotients and roots bring."""
        if exponent == 1:
            return x
        if exponent == 2:
            return self.step(operator.mul, x, x)
        if exponent == -0.5:
            return self.step(operator.truediv, self.number(1.0), self.step(np.sqrt, x))
        if exponent == -1.5:
            return self.step(operator.truediv, self.step(np.power, x, self.number(-0.5)), x)
        return None

    def _sign_last(self, function: Callable[..., Array], args: tuple[int, ...]) -> int | None:
        """Move negations outwards, where they cancel or turn a sum into a difference."""
        negated = [x in self.steps and self.steps[x][0] is operator.neg for x in args]
        bare = [self.steps[x][1][0] if minus else x for x, minus in zip(args, negated, strict=True)]
        if not any(negated) or not self.floats.issuperset(bare):
            return None
        if function is operator.neg:
            return bare[0]
        if function is operator.mul or function is operator.truediv:
            result = self.step(function, *bare)
            return result if all(negated) else self.step(operator.neg, result)
        subtracted = negated[1] != (function is operator.sub)
        if negated[0] and subtracted:
            return self.step(operator.neg, self.step(operator.add, *bare))
        if negated[0]:
            return self.step(operator.sub, *bare[::-1])
        return self.step(operator.sub if subtracted else operator.add, *bare)

    def record(self, function: Any, args: Sequence[Array], traced: dict[int, int]) -> int:
        def slots(start: int) -> list[int]:
            return [
                traced[i] if i in traced else self.number(args[i]) for i in range(start, len(args))
            ]

        if function is passthrough:
            return traced[1]
        if function is entry:
            rows = self.step(args[0], self.literal(self.order), *slots(2))
            position = layout(len(args) - 2, self.order).index(args[1])
            return self.step(operator.getitem, rows, self.literal(position))
        if function in (VSpace.add, VSpace.mut_add):
            return traced[2] if args[1] is None else self.step(operator.add, *slots(1))
        if is_elementwise(function):
            return self.step(_OPERATORS.get(function.fun, function.fun), *slots(0))
        raise NotElementwiseError


class _TapeNode(Node):
    __slots__ = ("slot", "tape")

    def __init__(self, value: Array, fun: Any, args: Any, kwargs: Any, argnums: Any, parents: Any):
        if kwargs:
            raise NotElementwiseError
        self.tape: _Tape = parents[0].tape
        traced = {i: parent.slot for i, parent in zip(argnums, parents, strict=True)}
        self.slot = self.tape.record(fun, args, traced)
        if value.dtype == float:
            self.tape.floats.add(self.slot)

    def initialize_root(self, tape: _Tape, slot: int) -> None:
        self.tape, self.slot = tape, slot


for _name in (
    "shape", "ndim", "size", "result_type", "iscomplexobj", "isscalar", "zeros_like", "ones_like",
):  # fmt: skip
    register_notrace(_TapeNode, getattr(anp, _name))


class Program:
    """A recording of ``function(*inputs)``, which lists a value and its derivatives.

    ``order`` is the highest derivative that it takes of a tabled primitive.
    """

    def __init__(self, function: Callable[..., Sequence[Array]], inputs: int, order: int) -> None:
        tape = _Tape(inputs, order)
        with trace_stack.new_trace() as level, np.errstate(all="ignore"):
            boxes = [
                new_box(_PROBE + 0.01 * i, level, _TapeNode.new_root(tape, i))
                for i in range(inputs)
            ]
            outputs = [o._node.slot if isbox(o) else tape.number(o) for o in function(*boxes)]
        self._inputs = inputs
        self._allocate(tape, outputs)

    def _allocate(self, tape: _Tape, outputs: list[int]) -> None:
        """Keep the steps that matter, and reuse registers so that arrays are freed early."""
        last_use = dict.fromkeys(outputs, tape.size)
        for slot, (_, args) in reversed(tape.steps.items()):
            if slot in last_use:
                for arg in args:
                    last_use.setdefault(arg, slot)
        register = {slot: slot for slot in range(self._inputs)}
        self._registers: list[Array] = [None] * self._inputs
        for slot, value in tape.constants.items():
            register[slot] = len(self._registers)
            self._registers.append(value)
        self._steps: list[_Instruction] = []
        spare: list[int] = []
        for slot, (function, args) in tape.steps.items():
            if slot not in last_use:
                continue
            spare += [register[arg] for arg in set(args) if last_use[arg] == slot]
            if not spare:
                spare.append(len(self._registers))
                self._registers.append(None)
            register[slot] = spare.pop()
            places = tuple(register[arg] for arg in args)
            first, second = places if len(places) == 2 else (-1, -1)
            self._steps.append((function, register[slot], first, second, places))
        self._outputs = [register[slot] for slot in outputs]

    def __call__(self, *inputs: Array) -> list[Array]:
        value, *slopes = table = self._replay(self._steps, inputs)
        total = reduce(operator.add, slopes) if slopes else 0.0
        if np.isfinite(total).all():
            return table
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        lost = np.broadcast_to(np.isfinite(value) & ~np.isfinite(total), shape)
        if not lost.any():
            return table
        some = [np.broadcast_to(x, shape)[lost] for x in inputs]
        slopes = [np.array(np.broadcast_to(x, shape), dtype=float) for x in slopes]
        for line, mended in zip(slopes, self._replay(self._absorbing, some)[1:], strict=True):
            line[lost] = np.where(np.isfinite(line[lost]), line[lost], mended)
        return [value, *slopes]

    @cached_property
    def _absorbing(self) -> list[_Instruction]:
        return [(_ZERO_ABSORBS.get(step[0], step[0]), *step[1:]) for step in self._steps]

    def _replay(self, steps: list[_Instruction], inputs: Sequence[Array]) -> list[Array]:
        r = self._registers.copy()
        r[: self._inputs] = inputs
        for function, out, first, second, places in steps:
            r[out] = (
                function(r[first], r[second]) if first >= 0 else function(*[r[p] for p in places])
            )
        return [r[place] for place in self._outputs]
