"""Runs the PTX of one kernel on the CPU, thread by thread. So tests run what a card is given."""

import ctypes
import functools
import hashlib
import os
import re
from pathlib import Path

from gpu.stand_in.instructions import Translation, bits_of
from llvmlite import binding

from retherm.simd.cache import cache_folder

_ALL_THREADS = """
define void @run(ptr %words, i32 %groups, i32 %size, i32 %reverse) {
  %count = mul i32 %groups, %size
  %is_reversed = icmp ne i32 %reverse, 0
  br label %loop
loop:
  %turn = phi i32 [0, %0], [%next, %loop]
  %next = add i32 %turn, 1
  %from_end = sub i32 %count, %next
  %number = select i1 %is_reversed, i32 %from_end, i32 %turn
  %group = udiv i32 %number, %size
  %thread = urem i32 %number, %size
  call void @thread(ptr %words, i32 %thread, i32 %group, i32 %size)
  %goes_on = icmp ult i32 %next, %count
  br i1 %goes_on, label %loop, label %end
end:
  ret void
}
"""


def _add_statement(code, statement, after):
    """`after` labels whatever follows a branch."""
    if statement.endswith(":"):
        code.lines += [f"br label %{statement[:-1]}", statement]
        return
    guard, opcode, rest = re.fullmatch(r"(?:@(\S+)\s+)?(\S+?)(?:\s+(.*))?;", statement).groups("")
    name, *modifiers = opcode.split(".")
    if name == "bra" and guard:
        labels = [f"label %{rest}", f"label %{after}"][:: -1 if guard[0] == "!" else 1]
        code.lines += [f"br i1 {code.read(guard.lstrip('!'), 'pred')}, {', '.join(labels)}"]
        code.lines += [f"{after}:"]
    elif name == "brx":
        index, *targets = re.findall(r"[^,\s]+", rest)
        cases = " ".join(f"i32 {k}, label %{label}" for k, label in enumerate(targets))
        code.lines += [f"switch i32 {code.read(index, 'u32')}, label %{after} [{cases}]"]
        code.lines += [f"{after}:"]
    elif guard:
        raise NotImplementedError(statement)
    elif name in ("bra", "ret", "exit"):
        code.lines += [f"br label %{rest}" if rest else "ret void", f"{after}:"]
    else:
        code.add(name, modifiers, re.findall(r"\{[^}]*\}|[^,\s]+", rest))


def _as_llvm(ptx):
    head, _, body = re.sub(r"//.*", "", ptx).partition("{")
    if re.search(r"\.(func|extern|const)\b", head):
        raise NotImplementedError(head)
    for table, label, targets in re.findall(r"((\S+): \.branchtargets([^;]*);)", body):
        body = body.replace(table, "").replace(f"{label};", " ".join(targets.split()) + ";")
    families = re.findall(r"\.reg\s+\.(\w+)\s+(%\w+)", body)
    code = Translation({name: bits_of(kind) for kind, name in families})
    for number, line in enumerate(body.rpartition("}")[0].splitlines()):
        if (statement := line.strip()) and not statement.startswith("."):
            try:
                _add_statement(code, statement, f"after.{number}")
            except (KeyError, ValueError, AttributeError) as error:
                raise NotImplementedError(statement) from error
    frame = [f"{name} = alloca i{bits}" for name, bits in code.registers.items()]
    for name, size in re.findall(r"\.local .*?(\w+)\[(\d+)\]", body):
        frame.append(f"%{name} = alloca [{size} x i8], align 16")
    start = "define void @thread(ptr %words, i32 %tid.x, i32 %ctaid.x, i32 %ntid.x) {"
    return "\n".join([*code.declarations, start, *frame, *code.lines, "ret void }", _ALL_THREADS])


@functools.cache
def _translator_digest():
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def _host():
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    cpu = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return binding.Target.from_default_triple().create_target_machine(*cpu, opt=1, jit=True)


def _object_code(ptx):
    digest = hashlib.sha256(_translator_digest() + ptx.encode()).hexdigest()[:20]
    if not (kept := cache_folder() / f"stand-in-{digest}.o").exists():
        module, machine = binding.parse_assembly(_as_llvm(ptx)), _host()
        module.verify()
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        options = binding.create_pipeline_tuning_options()
        passes.run(module, binding.create_pass_builder(machine, options))
        (partial := kept.with_suffix(f".{os.getpid()}")).write_bytes(machine.emit_object(module))
        partial.replace(kept)
    return kept.read_bytes()


class HostKernel:
    def __init__(self, ptx):
        self.ptx, self.name = ptx, re.search(r"\.entry (\w+)", ptx)[1]
        self.parameters = len(re.findall(r"\.param \.u64 ", ptx))
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _host())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(_object_code(ptx)))
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_uint] * 3)
        self._run = signature(self._engine.get_function_address("run"))

    def run(self, words, groups, threads, reverse):
        self._run((ctypes.c_uint64 * len(words))(*words), groups, threads, reverse)
