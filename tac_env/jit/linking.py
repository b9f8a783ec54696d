"""Compiling each function once. This rests on Numba's private names, and can be done without.

Left to itself, Numba optimises a function and emits its machine code together with all that it
calls, and does so afresh at every level of calls. Here a routine stops at LLVM's intermediate form,
a kernel optimises the whole once, and a shared routine is not linked into its callers at all.
"""

import copy
import functools
import hashlib
import operator
import secrets
from collections.abc import Callable
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler, imputils, types
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys
from numba.core.typing.templates import AbstractTemplate, _OverloadFunctionTemplate, infer_global

_TESTED = (0, 68)
"""Any other version of Numba is tried first, which takes a moment."""
_NEEDED = {
    JITCodeLibrary: "_optimize_functions _optimize_final_module _finalize_final_module "
    "enable_object_caching get_pointer_to_function",
    JITCPUCodegen: "_pass_builder",
    llvm: "create_new_module_pass_manager parse_assembly add_symbol Linkage",
    llvm.ModulePassManager: "add_sroa_pass add_simplify_cfg_pass add_instruction_combine_pass run",
    compiler.Compiler: "define_pipelines compile_extra",
    CPUTargetOptions: "_nrt no_cpython_wrapper no_cfunc_wrapper",
    compiler: "Compiler",
    imputils: "lower_builtin user_function",
    _OverloadFunctionTemplate: "_get_jit_decorator",
    BaseContext: "add_linking_libs active_code_library",
}
for _owner, _names in _NEEDED.items():
    for _name in _names.split():
        getattr(_owner, _name)

_ENVIRONMENT = "_ZN08NumbaEnv"
"""How the name starts of the variable in which a function finds its Python objects."""
_OPERATORS = frozenset(getattr(operator, name) for name in operator.__all__)
_signatures: dict[tuple[Any, ...], Any] = {}


class _RoutineLibrary(JITCodeLibrary):
    """Code that is only tidied, for kernels to link."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Give the engine the function's environment, which `print` needs, but none of its code."""
        code = self._final_module
        names = (variable.name for variable in code.global_variables)
        own = next(name for name in names if name.startswith(_ENVIRONMENT))
        self._final_module = llvm.parse_assembly(f'@"{own}" = common global ptr null')
        super()._finalize_final_module()
        self._final_module = code


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        _RoutineLibrary._optimize_functions(self, module)

    def _optimize_final_module(self) -> None:
        """Routines become private, so that LLVM may drop the arguments that they do not use.

        It may also drop the environments of Numba's own functions, which are slow to load.
        """
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and "NRT_" not in function.name:
                function.linkage = "internal"
        for variable in self._final_module.global_variables:
            if variable.name.startswith(f"{_ENVIRONMENT}5numba"):
                variable.linkage = "linkonce_odr"
        super()._optimize_final_module()


def _type_of_call(function: Any, context: Any, args: Any, kwargs: Any) -> Any:
    """Return Numba's signature for a call, which is looked up only once if it is of an operator.

    Numba would try dozens of candidates for each `+` and each index, several times over.
    """
    if kwargs or function.typing_key not in _OPERATORS:
        return types.BaseFunction.get_call_type(function, context, args, kwargs)
    if (signature := _signatures.get((function, *args))) is not None:
        function._impl_keys[signature.args] = function.typing_key  # as Numba's own look-up does
        return signature
    signature = types.BaseFunction.get_call_type(function, context, args, kwargs)
    if function.get_impl_key(signature) is function.typing_key:  # so nothing was compiled for it
        _signatures[function, *args] = signature
    return signature


def _as_routine(_: Any) -> Any:
    """Return the decorator for Numba's own functions, such as `max`, which are only linked too."""
    return functools.partial(numba.jit, pipeline_class=_RoutineCompiler, no_cfunc_wrapper=True)


class _KernelCompiler(compiler.Compiler):
    library_class: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        # Numba numbers symbols from 1 in each process, so that one loaded from the cache could
        # stand in for that of an edited function.
        state.func_id.unique_id = secrets.randbits(48)
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        """Compile with our shortcuts, and then leave Numba as it was for the user's own code."""
        calls: Any = types.Function
        overloads = _OverloadFunctionTemplate
        before = calls.get_call_type, overloads._get_jit_decorator
        calls.get_call_type, overloads._get_jit_decorator = _type_of_call, _as_routine
        try:
            return super().compile_extra(function)
        finally:
            calls.get_call_type, overloads._get_jit_decorator = before


class _RoutineCompiler(_KernelCompiler):
    library_class = _RoutineLibrary


KERNEL = {"pipeline_class": _KernelCompiler, "_nrt": True, "no_cfunc_wrapper": True}
SHARED = KERNEL | {"_nrt": False}
_ROUTINE = {
    "pipeline_class": _RoutineCompiler,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
}


def link_into_callers(function: Callable[..., Any]) -> None:
    """Let compiled code call a plain function, which is compiled once for all its callers."""
    dispatcher = functools.cache(lambda: numba.njit(**_ROUTINE)(function))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compiled = dispatcher().overloads[signature.args]
        context.add_linking_libs([compiled.library])
        return imputils.user_function(compiled.fndesc, ())(context, builder, signature, args)

    _register(function, dispatcher, lower)


def call_by_address(function: Any, dispatcher: Any) -> None:
    """Turn compiled code's calls of `function` into calls of the dispatcher's machine code."""
    function.dispatcher = dispatcher

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        described = copy.copy(dispatcher.overloads[signature.args].fndesc)
        described.mangled_name = (
            "tac_" + hashlib.sha256(described.mangled_name.encode()).hexdigest()
        )
        bind = functools.partial(_bind, described.mangled_name, function, signature.args)
        bind()
        context.active_code_library._reload_init.add(bind)  # for a caller loaded from the cache
        return imputils.user_function(described, ())(context, builder, signature, args)

    _register(function, lambda: dispatcher, lower)


def pass_on_bindings(dispatcher: Any) -> None:
    """Numba forgets which addresses a kernel needs once it has loaded it from the cache.

    A caller that is compiled against it must inherit them, or that caller's cache would crash.
    """
    compile_or_load = dispatcher.compile

    def remembering(signature: Any) -> Any:
        entry_point = compile_or_load(signature)
        for compiled in dispatcher.overloads.values():
            compiled.library._reload_init.update(compiled.reload_init or ())
        return entry_point

    dispatcher.compile = remembering


class _Loader(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def load_without_the_compiler(dispatcher: Any) -> None:
    """Load a cached kernel without first importing all that Numba can compile, as that is slow.

    No small trial could show that every kernel runs without those imports, so any version of Numba
    but the tested one loads in its own way.
    """

    def enable_caching() -> None:
        dispatcher._cache = _Loader(dispatcher.py_func)

    if numba.version_info.short == _TESTED:
        dispatcher.enable_caching = enable_caching


def _bind(symbol: str, function: Any, arguments: tuple[Any, ...]) -> None:
    function.dispatcher.compile(arguments)
    compiled = function.dispatcher.overloads[arguments]
    llvm.add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))


def _register(function: Any, dispatcher: Callable[[], Any], lower: Callable[..., Any]) -> None:
    class Calls(AbstractTemplate):
        key = function

        def generic(self, args: Any, kwargs: Any) -> Any:
            return types.Dispatcher(dispatcher()).get_call_type(self.context, args, kwargs)

    infer_global(function, types.Function(Calls))
    imputils.lower_builtin(function, types.VarArg(types.Any))(lower)  # type: ignore[attr-defined]


def _try_it() -> None:
    """Some of the names are an instance's, and a name can stay while its meaning changes."""

    def one() -> int:
        return 1

    def two() -> int:
        return max(one() + 1, 0)

    link_into_callers(one)
    call_by_address(
        two, numba.njit(**SHARED)(FunctionType(two.__code__, {}, closure=two.__closure__))
    )
    pass_on_bindings(caller := numba.njit(**KERNEL)(lambda: two()))
    if caller() != 2:
        raise ImportError("linking gives wrong results with this Numba")


if numba.version_info.short != _TESTED and not numba.config.DISABLE_JIT:
    _try_it()
