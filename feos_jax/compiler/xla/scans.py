"""A scan as a loop with a counter, so that the loops inside it can be flattened."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import jaxpr_as_fun

from feos_jax.compiler.survey import scan_counts


def scan_as_while(options: dict[str, Any], *operands: Array) -> list[Array]:
    num_consts, num_carry = scan_counts(options)
    split = num_consts + num_carry
    fixed, start, columns = operands[:num_consts], operands[num_consts:split], operands[split:]
    jaxpr, length, reverse = options["jaxpr"], options["length"], options["reverse"]

    def step(
        state: tuple[Array, list[Array], list[Array]],
    ) -> tuple[Array, list[Array], list[Array]]:
        count, carried, stacks = state
        k = length - 1 - count if reverse else count
        row = [lax.dynamic_index_in_dim(column, k, keepdims=False) for column in columns]
        results = jaxpr_as_fun(jaxpr)(*fixed, *carried, *row)
        # A mask, as `vmap` would turn an update at an index into a scatter.
        stacks = [
            jnp.where(lax.broadcasted_iota(k.dtype, stack.shape, 0) == k, value, stack)
            for stack, value in zip(stacks, results[num_carry:], strict=True)
        ]
        return count + 1, results[:num_carry], stacks

    blank = [jnp.zeros((length, *a.shape), a.dtype) for a in jaxpr.out_avals[num_carry:]]
    first = jnp.int32(0), list(start), blank
    _, carried, stacks = lax.while_loop(lambda state: state[0] < length, step, first)
    return [*carried, *stacks]
