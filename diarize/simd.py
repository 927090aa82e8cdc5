"""A numba type for float32 values held in vector registers.

numba vectorises simple loops but will not keep a block of running sums in registers, which is
what a matrix product needs. LLVM splits these vectors to fit whatever the processor has.
Indices count elements from the start of a C-contiguous array and are not checked.
"""

import math
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64  # eight AVX2 registers: enough independent sums to hide the latency of a multiply-add
# Two registers, for formulas that keep several values at once.
NARROW = 32 if binding.get_host_cpu_features().get("avx512f") else 16


class Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"Vector{lanes}")


def _floats(lanes: int) -> ir.VectorType:
    return ir.VectorType(ir.FloatType(), lanes)


def _integers(like: Any) -> ir.VectorType:
    return ir.VectorType(ir.IntType(32), like.type.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _floats(kind.lanes))


def _constant(value: float, like: Any) -> ir.Constant:
    return ir.Constant(like.type, [value] * like.type.count)


def _broadcast(context: Any, builder: Any, kind: Any, value: Any, lanes: int) -> Any:
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_floats(lanes)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _integers(first)(None))


def _address(context: Any, builder: Any, kind: Any, args: Any, lanes: int) -> Any:
    data = context.make_array(kind)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _floats(lanes).as_pointer())


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _loader(lanes: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, args, lanes), align=4)

        return (Vector(lanes)(array, types.intp), generate) if _is_floats(array) else None

    return load


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args, value.lanes), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, value), generate) if _is_floats(array) else None


def _lanewise(operation: Any, default: int = LANES) -> Any:
    """An intrinsic over vectors of one width; a scalar is repeated in every lane."""

    def typed(*kinds: Any) -> Any:
        lanes = next((kind.lanes for kind in kinds if isinstance(kind, Vector)), default)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(kinds, args, strict=True)
            return operation(builder, *(_broadcast(context, builder, *p, lanes) for p in pairs))

        return Vector(lanes)(*kinds), generate

    by_arity = [
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    ]
    return intrinsic(by_arity[operation.__code__.co_argcount - 2])


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    name = f"llvm.{name}.v{args[0].type.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "fmuladd", a, b, c)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    total = _constant(coefficients[-1], x)
    for coefficient in coefficients[-2::-1]:
        total = _multiply_add(builder, total, x, _constant(coefficient, x))
    return total


# The fit of 2**x on [-1/2, 1/2] with the least relative error, which is 2.6e-6.
_EXP2 = [0.999999261, 0.693121815, 0.240247448, 0.0559178604, 0.00957010191]


def _add_exp2(builder: Any, total: Any, x: Any) -> Any:
    """total + 2**x for x <= 0, where 2**-120 stands for anything less."""
    # Negative floats grow with their bits, and whole numbers leave the multipliers free.
    given, least = (builder.bitcast(one, _integers(x)) for one in (x, _constant(-120.0, x)))
    nearer = builder.select(builder.icmp_unsigned("<", given, least), given, least)
    x = builder.bitcast(nearer, x.type)
    # Adding 1.5 * 2**23 rounds to a whole number and leaves it in the low bits. Giving a flag
    # keeps numba from giving its own, under which the sum and the difference would cancel.
    magic, exact = _constant(12582912.0 + 127, x), {"flags": ("nsz",)}
    rounded = builder.fadd(x, magic, **exact)
    fraction = builder.fsub(x, builder.fsub(rounded, magic, **exact), **exact)
    bits = builder.bitcast(rounded, _integers(x))
    power = builder.bitcast(builder.shl(bits, _constant(23, bits)), x.type)
    return _multiply_add(builder, _polynomial(builder, fraction, _EXP2), power, total)


def _log2(builder: Any, x: Any) -> Any:
    """log2(x) for positive normal x, by the series of artanh around a mantissa near 1."""
    bits = builder.bitcast(x, _integers(x))
    offset = builder.sub(bits, _constant(0x3F3504F3, bits))  # the bits of sqrt(1/2)
    exponent = builder.ashr(offset, _constant(23, bits))
    mantissa = builder.sub(bits, builder.shl(exponent, _constant(23, bits)))
    m, one = builder.bitcast(mantissa, x.type), _constant(1.0, x)
    ratio = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    terms = [2 / math.log(2) / odd for odd in (1, 3, 5, 7)]
    series = _polynomial(builder, builder.fmul(ratio, ratio), terms)
    return _multiply_add(builder, series, ratio, builder.sitofp(exponent, x.type))


def _wave(builder: Any, x: Any, odd: int) -> Any:
    """cos(pi x), or with ``odd`` sin(pi x), by Taylor's series, for x from -1 to 1."""
    terms = [(-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(odd, 18, 2)]
    series = _polynomial(builder, builder.fmul(x, x), terms)
    return builder.fmul(series, x) if odd else series


store: Any = intrinsic(_store)
load = _loader(LANES)
load_narrow = _loader(NARROW)
full = _lanewise(lambda builder, a: a)
full_narrow = _lanewise(lambda builder, a: a, NARROW)
add = _lanewise(lambda builder, a, b: builder.fadd(a, b))
subtract = _lanewise(lambda builder, a, b: builder.fsub(a, b))
multiply = _lanewise(lambda builder, a, b: builder.fmul(a, b))
less = _lanewise(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), a.type))
multiply_add = _lanewise(_multiply_add)
maximum = _lanewise(_maximum)
add_exp2 = _lanewise(_add_exp2)
log2 = _lanewise(_log2)
sqrt = _lanewise(lambda builder, a: _call(builder, "sqrt", a))
cos_pi = _lanewise(lambda builder, a: _wave(builder, a, 0))
sin_pi = _lanewise(lambda builder, a: _wave(builder, a, 1))
