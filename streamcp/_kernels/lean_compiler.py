"""A quicker way through numba for kernels that only other kernels call.

numba optimises each function and makes machine code of it, and then does both again inside every caller. Only
the entry's copy ever runs, so the rest is skipped. In all, this takes a third off the first start.
The methods overridden here are numba's own. Should it rename them, compiling is merely slower.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numba
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.extending import intrinsic, is_jitted

# They serve closures, `with`, array expressions and literal arguments, which kernels do without.
_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "NopythonRewrites",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
}


class _ForLinkingOnly(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:  # callers have a copy of their own
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # for which LLVM emits no code
        super()._finalize_specific()


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Python's `min` or `max` of two numbers: the first, unless the second beats it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = context.get_function(beats, numba.types.boolean(*signature.args))
        return builder.select(compare(builder, values[::-1]), values[1], values[0])

    def typed(typing: Any, first: Any, second: Any) -> Any:
        both = numba.types.unliteral(typing.unify_types(first, second))
        return both(both, both), generate

    return intrinsic(typed)


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _PlainExtremes(FunctionPass):  # type: ignore[misc]
    """numba's own `min` and `max` are functions, which it compiles for each mix of types and constants."""

    _name = "streamcp_plain_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        statements = [each for block in state.func_ir.blocks.values() for each in block.find_insts(ir.Assign)]
        values = {each.target.name: each.value for each in statements}
        for call in (each.value for each in statements):
            if isinstance(call, ir.Expr) and call.op == "call" and len(call.args) == 2:
                callee = values.get(call.func.name)
                if isinstance(callee, ir.Global) and (callee.value is min or callee.value is max):
                    callee.value = _EXTREMES[callee.value.__name__]
        return True


class _LeanCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _ForLinkingOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
            typing_at = [each[0] for each in pipeline.passes].index(NopythonTypeInference)
            pipeline.passes.insert(typing_at, (_PlainExtremes, "plain min and max"))
            pipeline.finalize()
        return pipelines


# Without numba's runtime a kernel cannot make arrays, and passing it one allocates nothing.
ENTRY_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
OPTIONS = ENTRY_OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _LeanCompiler}


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """It is compiled once for each set of types, and not again for each constant that it is given."""
    dispatcher = numba.njit(**OPTIONS, **options)(function)
    if is_jitted(dispatcher) and (typed := getattr(dispatcher, "get_call_template", None)):
        dispatcher.get_call_template = lambda args, kws: typed(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher
