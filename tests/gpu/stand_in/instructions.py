"""What PTX instructions do, by NVIDIA's "Parallel Thread Execution ISA", written as LLVM IR.

Each register holds an integer of its width. An instruction that is not here is refused.
"""

import itertools
import re

from gpu.stand_in.memory import OFFSET

_REALS = {"f32": "float", "f64": "double"}
_ON_INTEGERS = {"add": "add", "sub": "sub", "and": "and", "or": "or", "xor": "xor"}
_ON_REALS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_REAL_FUNCTIONS = {"fma": "fma", "sqrt": "sqrt", "abs": "fabs"}


def bits_of(kind):
    return 1 if kind == "pred" else int(kind[1:])


def llvm(kind):
    return _REALS.get(kind) or f"i{bits_of(kind)}"


class Translation:
    """`widths` has the bits of each family of registers, as in {"%rd": 64}."""

    def __init__(self, widths):
        self.lines, self.declarations, self.registers = [], set(), {}
        self._widths, self._numbers = widths, itertools.count()

    def emit(self, text):
        self.lines.append(f"{(name := f'%v.{next(self._numbers)}')} = {text}")
        return name

    def _slot(self, register):
        width = self._widths.get(register) or self._widths[register.rstrip("0123456789")]
        self.registers[register] = width
        return width

    def resized(self, value, old, new, signed=False):
        how = "trunc" if new < old else "sext" if signed else "zext"
        return value if old == new else self.emit(f"{how} i{old} {value} to i{new}")

    def read(self, operand, kind):
        bits = bits_of(kind)
        if operand.endswith(".x"):  # the special registers are the function's arguments
            value = operand
        elif operand.startswith("%"):
            width = self._slot(operand)
            value = self.resized(self.emit(f"load i{width}, ptr {operand}"), width, bits)
        elif operand.startswith("__local_depot"):
            value = self.emit(f"ptrtoint ptr %{operand} to i64")
        else:
            value = int(operand[2:], 16) if operand[:2] in ("0f", "0d") else int(operand, 0)
            value %= 2**bits
        return self.emit(f"bitcast i{bits} {value} to {llvm(kind)}") if kind in _REALS else value

    def write(self, register, kind, value):
        bits, width = bits_of(kind), self._slot(register)
        if kind in _REALS:
            value = self.emit(f"bitcast {llvm(kind)} {value} to i{bits}")
        value = self.resized(value, bits, width, kind[0] == "s")
        self.lines.append(f"store i{width} {value}, ptr {register}")

    def _call(self, name, kind, values):
        name, t = f"@llvm.{name}.{kind if kind in _REALS else llvm(kind)}", llvm(kind)
        self.declarations.add(f"declare {t} {name}({', '.join([t] * len(values))})")
        return self.emit(f"call {t} {name}({', '.join(f'{t} {x}' for x in values)})")

    def _pointer(self, operand, space):
        base, offset = re.fullmatch(r"\[([^+]+)(?:\+(.+))?\]", operand).groups("0")
        if space == "param":
            return self.emit(f"getelementptr i64, ptr %words, i64 {base.rpartition('_')[2]}")
        shift = int(offset) - {"global": OFFSET, "local": 0}[space]
        address = self.emit(f"add i64 {self.read(base, 'b64')}, {shift}")
        return self.emit(f"inttoptr i64 {address} to ptr")

    def _move(self, name, modifiers, operands):
        """ld and st, also of several registers at once."""
        kind = f"b{bits_of(modifiers[-1])}" if modifiers[-1] in _REALS else modifiers[-1]
        registers, place = operands if name == "ld" else operands[::-1]
        first = self._pointer(place, modifiers[0])
        for k, register in enumerate(registers.strip("{}").split(", ")):
            pointer = self.emit(f"getelementptr {llvm(kind)}, ptr {first}, i64 {k}")
            if name == "ld":
                self.write(register, kind, self.emit(f"load {llvm(kind)}, ptr {pointer}"))
            else:
                self.lines.append(f"store {llvm(kind)} {self.read(register, kind)}, ptr {pointer}")

    def _compare(self, relation, kind, a, b):
        if kind in _REALS:
            special = {"num": "ord", "nan": "uno"}
            how = special.get(relation) or ("u" if len(relation) == 3 else "o") + relation[:2]
            return self.emit(f"fcmp {how} {llvm(kind)} {a}, {b}")
        how = relation if relation in ("eq", "ne") else kind[0] + relation
        return self.emit(f"icmp {how} {llvm(kind)} {a}, {b}")

    def _convert(self, modifiers, operand):
        *rounding, new, old = modifiers
        value = self.read(operand, old)
        if old not in _REALS and new not in _REALS:
            return self.resized(value, bits_of(old), bits_of(new), old[0] == "s")
        if new not in _REALS or new == old or rounding not in ([], ["rn"]):
            raise NotImplementedError(f"cvt{modifiers}")
        how = {"f32": "fpext", "f64": "fptrunc"}.get(old) or f"{old[0]}itofp"
        return self.emit(f"{how} {llvm(old)} {value} to {llvm(new)}")

    def _on_reals(self, name, modifiers, values):
        """Without .rn, ptxas may fuse or approximate, and the result is not defined to the bit."""
        kind, t = modifiers[-1], llvm(modifiers[-1])
        if name == "neg":
            return self.emit(f"fneg {t} {values[0]}")
        if modifiers[:-1] != ([] if name == "abs" else ["rn"]):
            raise NotImplementedError(f"{name}{modifiers}")
        if name in _REAL_FUNCTIONS:
            return self._call(_REAL_FUNCTIONS[name], kind, values)
        name, values = ("div", ["1.0", *values]) if name == "rcp" else (name, values)
        return self.emit(f"{_ON_REALS[name]} {t} {values[0]}, {values[1]}")

    def _multiply(self, part, kind, operands):
        """mul and mad. Returns the result with its kind."""
        bits, signed = bits_of(kind), kind[0] == "s"
        width = bits if part == "lo" else 2 * bits
        a, b = (self.resized(self.read(x, kind), bits, width, signed) for x in operands[:2])
        value = self.emit(f"mul i{width} {a}, {b}")
        if part == "hi":
            value = self.resized(self.emit(f"lshr i{width} {value}, {bits}"), width, bits)
        kind = f"{kind[0]}{width}" if part == "wide" else kind
        for term in operands[2:]:
            value = self.emit(f"add {llvm(kind)} {value}, {self.read(term, kind)}")
        return kind, value

    def _shift(self, name, kind, value, operand):
        """A count beyond the width acts as the width."""
        bits = bits_of(kind)
        count = self._call("umin", "u32", [self.read(operand, "u32"), bits])
        wide = self.resized(value, bits, 2 * bits, kind[0] == "s")
        how = "shl" if name == "shl" else "ashr" if kind[0] == "s" else "lshr"
        shifted = self.emit(f"{how} i{2 * bits} {wide}, {self.resized(count, 32, 2 * bits)}")
        return self.resized(shifted, 2 * bits, bits)

    def _on_integers(self, name, kind, operands):
        t, first, sign = llvm(kind), self.read(operands[0], kind), kind[0]
        if name in ("shl", "shr"):
            return self._shift(name, kind, first, operands[1])
        if name in ("not", "neg"):
            return self.emit(f"xor {t} {first}, -1" if name == "not" else f"sub {t} 0, {first}")
        if name == "bfe":
            start, length, bits = int(operands[1]), int(operands[2]), bits_of(kind)
            top = self._shift("shl", kind, first, str(bits - start - length))
            return self._shift("shr", kind, top, str(bits - length))
        second = self.read(operands[1], kind)
        if name in ("min", "max"):
            return self._call(sign + name, kind, [first, second])
        how = sign + name if name in ("div", "rem") else _ON_INTEGERS[name]
        return self.emit(f"{how} {t} {first}, {second}")

    def _result(self, name, modifiers, operands):
        kind = modifiers[-1]
        if name == "mov":
            return kind, self.read(operands[0], kind)
        if name == "cvta" and modifiers in (["to", "global", "u64"], ["local", "u64"]):
            return kind, self.read(operands[0], kind)
        if name == "cvt":
            return modifiers[-2], self._convert(modifiers, operands[0])
        if name == "setp" and len(modifiers) == 2:
            return "pred", self._compare(*modifiers, *(self.read(x, kind) for x in operands))
        if name == "selp":
            a, b = (f"{llvm(kind)} {self.read(x, kind)}" for x in operands[:2])
            return kind, self.emit(f"select i1 {self.read(operands[2], 'pred')}, {a}, {b}")
        if kind in _REALS:
            return kind, self._on_reals(name, modifiers, [self.read(x, kind) for x in operands])
        if name in ("mul", "mad"):
            return self._multiply(*modifiers, operands)
        if len(modifiers) > 1:
            raise NotImplementedError(f"{name}{modifiers}")
        return kind, self._on_integers(name, kind, operands)

    def add(self, name, modifiers, operands):
        """Any instruction but a branch."""
        if name in ("ld", "st"):
            self._move(name, modifiers, operands)
        else:
            self.write(operands[0], *self._result(name, modifiers, operands[1:]))
