"""The steps by which one call of a function turned its arguments into its result.

The function runs on the real values, and sees what it would see under autograd. Whatever autograd
would hold constant (times, masks, outside values) is handed back beside the graph, which holds no
numbers. Calls that take the same steps therefore have equal graphs.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from autograd.core import VJPNode
from autograd.extend import register_notrace
from autograd.tracer import Node, isbox, new_box, notrace_primitives, trace_stack

from igsurv.arrays import Array
from igsurv.autodiff.primitive import entry
from igsurv.autodiff.tape import is_elementwise

# A primitive, its leading arguments that are not arrays, and the positions of the others. Arguments
# and then results count up from 0; constants count down from -1.
_Step = tuple[Callable[..., Array], tuple[Hashable, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Graph:
    """A pure, elementwise function of the constants followed by the arguments."""

    steps: tuple[_Step, ...]
    constants: int
    result: int

    def __call__(self, *inputs: Array) -> Array:
        constants, values = inputs[: self.constants], list(inputs[self.constants :])
        for function, settings, positions in self.steps:
            operands = [values[i] if i >= 0 else constants[-1 - i] for i in positions]
            values.append(function(*settings, *operands))
        return values[self.result]


class _Trace:
    def __init__(self, arguments: int, shape: tuple[int, ...]) -> None:
        self._arguments, self._shape = arguments, shape
        self.steps: list[_Step] = []
        self.constants: list[Array] = []
        # A flag, because the traced code might catch an exception.
        self.elementwise = True

    def _constant(self, value: object) -> int:
        plain = type(value) is np.ndarray or isinstance(value, int | float | np.generic)
        array = np.asarray(value if plain else None)
        if np.can_cast(array.dtype, float) and array.shape in ((), self._shape):
            self.constants.append(array.astype(float)[()])
        else:
            self.elementwise = False
        return -len(self.constants)

    def add(self, function: Any, args: Sequence[Array], traced: dict[int, int]) -> int:
        first = 2 if function is entry else 0
        positions = tuple(
            traced[i] if i in traced else self._constant(args[i]) for i in range(first, len(args))
        )
        self.steps.append((function, tuple(args[:first]), positions))
        return self._arguments + len(self.steps) - 1


class _GraphNode(Node):
    __slots__ = ("position", "trace")

    def __init__(
        self, _value: object, fun: Any, args: Any, kwargs: Any, argnums: Any, parents: Any
    ):
        self.trace: _Trace = parents[0].trace
        if kwargs or not (fun is entry or is_elementwise(fun)):
            self.trace.elementwise = False
        traced = {i: parent.position for i, parent in zip(argnums, parents, strict=True)}
        self.position = self.trace.add(fun, args, traced)

    def initialize_root(self, trace: _Trace, position: int) -> None:
        self.trace, self.position = trace, position


for _function in notrace_primitives[VJPNode]:
    register_notrace(_GraphNode, _function)


def trace_graph(
    function: Callable[..., Array], arguments: Sequence[Array]
) -> tuple[Graph, list[Array]] | None:
    """The graph and constants of a call on arrays of one shape; None if it is not elementwise."""
    trace = _Trace(len(arguments), arguments[0].shape)
    with trace_stack.new_trace() as level:
        result = function(
            *(new_box(x, level, _GraphNode.new_root(trace, i)) for i, x in enumerate(arguments))
        )
    if not (isbox(result) and trace.elementwise):
        return None
    return Graph(tuple(trace.steps), len(trace.constants), result._node.position), trace.constants
