"""Compilation of the per-sample loops that NumPy cannot carry."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import CPUCodeLibrary
from numba.core.environment import Environment
from numba.core.runtime import rtsys
from numba.experimental import structref
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])
State = TypeVar("State")

OPTIONS = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
DIGEST = "__kernel_digest__"

_HAS_KNOWN_INSIDES = hasattr(FunctionCache, "_load_overload") and hasattr(
    CPUCodeLibrary, "_get_module_for_linking"
)
_subkernels: set[object] = set()


class _HeldType(numba.types.StructRef):  # type: ignore[misc]
    pass


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk.

    Numba freezes constants and other kernels into the machine code, but its cache watches only the kernel's
    own file. It names cache files after the function, so a digest of everything frozen goes into that name:
    code that was compiled from other values is never found. Constants must stand above a module's kernels.
    """
    _add_digest(function)
    compiled: Any = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # No folder can be written to, so each run must compile afresh.
        if hasattr(compiled, "_cache") and _HAS_KNOWN_INSIDES:
            compiled._cache = _LightCache(function)
        elif hasattr(compiled, "enable_caching"):
            compiled.enable_caching()
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """For what only kernels call. It compiles sooner, having no way in from Python and no cache of its own.

    Called from Python, as a test may, it runs uncompiled.
    """
    _add_digest(function)
    _subkernels.add(function)
    return cast(Function, register_jitable(**OPTIONS)(function))


class Held(structref.StructRefProxy, Generic[State]):  # type: ignore[misc]
    """State that stays in machine form between calls, where a tuple would be converted array by array.

    A kernel must make it, as `Held(state)`, and only kernels can read it. Its arrays are shared, not copied.
    That kernel stands beside the state's type. A shared one's cache would import every such type when it
    loaded, and its digest would not follow their changes.
    """

    state: State

    def __new__(cls, state: State) -> "Held[State]":
        """Reached only when Numba is switched off."""
        held = object.__new__(cls)
        held.state = state
        return held


structref.define_proxy(Held, structref.register(_HeldType), ["state"])


def _add_digest(function: Callable[..., object]) -> None:
    """A module's kernels share one digest, since its constants all stand above the first."""
    namespace = function.__globals__
    spec = namespace.get("__spec__")  # A module that is reloaded gets a new one, and a script has none.
    if spec is None or DIGEST not in namespace or namespace[DIGEST][0] is not spec:
        digest = hashlib.sha256(
            Path(function.__code__.co_filename).read_bytes() + Path(__file__).read_bytes()
        )
        for part in _describe_names(namespace, {function.__module__}):
            digest.update(part.encode() + b"\0")
        namespace[DIGEST] = spec, digest.hexdigest()[:16]
    function.__qualname__ += f"_{namespace[DIGEST][1]}"


class _LightEntries(CompileResultCacheImpl):  # type: ignore[misc]
    """Spares a kernel that is loaded two things that it does not need in order to run.

    One is the Python environments of Numba's helpers, which only object mode and `print` would read. To load
    one, Numba imports the helper's module. The other is its LLVM bitcode, which is read only to compile a
    kernel that calls it. Parsing that would take most of the loading's time, and 17 MB.
    """

    def reduce(self, result: Any) -> tuple[bytes, tuple[object, ...]]:
        (name, kind, (machine_code, bitcode)), *rest = super().reduce(result)
        # Numba looks up only those symbols that the bitcode defines, so a stand-in must name the ways in.
        symbols = result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name
        stand_in = llvm.parse_assembly("".join(f'@"{symbol}" = global i8 0\n' for symbol in symbols))
        library = name, kind, (machine_code, stand_in.as_bitcode())
        return bitcode, (library, *(() if _are_environments(part) else part for part in rest))

    def rebuild(self, target_context: object, payload: tuple[bytes, tuple[object, ...]]) -> object:
        bitcode, entry = payload
        result = super().rebuild(target_context, entry)
        result.library._shared_module = None
        result.library._get_module_for_linking = cache(lambda: llvm.parse_bitcode(bitcode))
        return result


def _are_environments(part: object) -> bool:
    return isinstance(part, tuple) and all(isinstance(item, Environment) for item in part)


class _LightCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing Numba's whole compiler, and SciPy's BLAS with it.

    Cached code needs only Numba's allocator. A kernel that is not in the cache brings the compiler in itself.
    """

    _impl_class = _LightEntries

    def load_overload(self, sig: object, target_context: object) -> object:
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)
        return None


def _describe_names(namespace: Mapping[str, object], seen: set[str]) -> Iterator[str]:
    for name, value in sorted(namespace.items()):
        if not name.startswith("__") and (parts := list(_describe(value, seen))):
            yield name
            yield from parts


def _describe(value: object, seen: set[str]) -> Iterator[str]:
    """Nothing for a value that no kernel can read."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif value is None or isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, tuple):
        yield repr(getattr(value, "_fields", len(value)))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, EnumMeta):
        yield repr(dict(value.__members__))
    elif isinstance(value, type) and issubclass(value, tuple | np.generic):
        yield repr([value.__name__, getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})])
    elif isinstance(value, numba.core.dispatcher.Dispatcher):
        yield value.py_func.__qualname__
    elif isinstance(value, FunctionType) and value in _subkernels:
        yield value.__qualname__
    elif isinstance(value, ModuleType) and _is_our_module(value) and value.__name__ not in seen:
        seen.add(value.__name__)
        yield from _describe_names(vars(value), seen)


def _is_our_module(module: ModuleType) -> bool:
    """Not a package, whose attributes depend on what else has been imported."""
    return module.__name__.startswith("rotorbox") and not hasattr(module, "__path__")
