"""Turns a kernel into PTX, the assembly that NVIDIA's driver compiles for its card."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding, ir

from retherm.simd.gpu.arguments import Kind, addresses_among
from retherm.simd.gpu.driver import LEAST_CAPABILITY
from retherm.simd.gpu.entry import call_entry, compile_entry
from retherm.simd.target import GPU_LANES, Target
from retherm.simd.vector import I32, I64, LANE_FUNCTION

_TRIPLE = "nvptx64-nvidia-cuda"
_PTX_VERSION = "+ptx70"  # that of CUDA 11, which every driver that we accept can read


@functools.cache
def _machine() -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    card = "sm_{}{}".format(*LEAST_CAPABILITY)
    return binding.Target.from_triple(_TRIPLE).create_target_machine(card, _PTX_VERSION, opt=3)


def _launcher(name: str, entry: str, is_address: Sequence[bool]) -> ir.Module:
    """The function that the driver starts. Thread 16 j + l is the lane l of the job j."""
    module = ir.Module()
    thread, group, size = (
        ir.Function(module, ir.FunctionType(I32, []), f"llvm.nvvm.read.ptx.sreg.{register}.x")
        for register in ("tid", "ctaid", "ntid")
    )

    def value(register: ir.Function) -> Any:
        return builder.zext(builder.call(register, []), I64)

    lane = ir.Function(module, ir.FunctionType(I64, []), LANE_FUNCTION)
    builder = ir.IRBuilder(lane.append_basic_block())
    builder.ret(builder.urem(value(thread), I64(GPU_LANES)))

    parameters = [I64.as_pointer() if each else I64 for each in is_address]
    launcher = ir.Function(module, ir.FunctionType(ir.VoidType(), parameters), name)
    launcher.calling_convention = "ptx_kernel"
    builder = ir.IRBuilder(launcher.append_basic_block())
    words = builder.alloca(I64, len(parameters))
    for k, word in enumerate(launcher.args):
        builder.store(word, builder.bitcast(builder.gep(words, [I64(k)]), word.type.as_pointer()))
    number = builder.add(builder.mul(value(group), value(size)), value(thread))
    job, jobs = builder.udiv(number, I64(GPU_LANES)), launcher.args[1]  # the first array's length
    with builder.if_then(builder.icmp_unsigned("<", job, jobs)):
        call_entry(builder, entry, words, job)
    builder.ret_void()
    return module


def _for_card(text: str) -> Any:
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = _TRIPLE, str(_machine().target_data)
    return module


def compile_ptx(
    function: Callable[..., None], kinds: tuple[Kind, ...], target: Target, name: str
) -> bytes:
    """The kernel for these kinds of arguments, as a module whose only entry has this name."""
    text, entry = compile_entry(function, kinds, target)
    module = _for_card(text)
    module.link_in(_for_card(str(_launcher(name, entry, list(addresses_among(kinds))))))
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != name:
            each.linkage = "internal"  # what has one caller is inlined, and what has none dropped
    module.get_function(entry).add_function_attribute("alwaysinline")  # however large it is
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = binding.create_pass_builder(_machine(), options)
    passes.getModulePassManager().run(module, passes)
    return str(_machine().emit_assembly(module)).encode()
