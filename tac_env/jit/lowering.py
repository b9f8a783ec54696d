"""The machine code of `lanes.py`, as LLVM's vectors, which it fits to any processor.

Each operation is a function from its arguments' types to its result's type and a function that
emits its code, or to None if it does not take those types.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

_Operation: TypeAlias = tuple[Any, Callable[..., Any]] | None
_Function = TypeVar("_Function")
_CACHE_LINE = 64
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)


class _Lanes(types.Type):
    """Lanes are kept in pieces, as LLVM takes a vector apart unless its width is a power of two."""

    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width, self.piece_width = element, width, width & -width
        self.is_float = isinstance(element, types.Float)
        super().__init__(f"Lanes({element}, {width})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        piece = ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.piece_width)
        super().__init__(manager, kind, ir.ArrayType(piece, kind.width // kind.piece_width))


class _Code:
    """Emits the code of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.context, self.builder, self.types, self.args = context, builder, signature.args, args

    def piece_type(self, kind: _Lanes) -> Any:
        return self.context.get_value_type(kind).element

    def pieces(self, argument: int, kind: _Lanes) -> list[Any]:
        """An argument's pieces. A number is first put into every lane of this kind."""
        value, given = self.args[argument], self.types[argument]
        n_pieces = kind.width // kind.piece_width
        if isinstance(given, _Lanes):
            return [self.builder.extract_value(value, index) for index in range(n_pieces)]
        empty = self.piece_type(kind)(ir.Undefined)
        number = self.context.cast(self.builder, value, given, kind.element)
        first = self.builder.insert_element(empty, number, _INDEX(0))
        zeros = ir.VectorType(_INDEX, kind.piece_width)(None)
        return [self.builder.shuffle_vector(first, empty, zeros)] * n_pieces

    def join(self, pieces: list[Any]) -> Any:
        whole = ir.ArrayType(pieces[0].type, len(pieces))(ir.Undefined)
        for index, piece in enumerate(pieces):
            whole = self.builder.insert_value(whole, piece, index)
        return whole

    def each(self, emit: Callable[..., Any], kind: _Lanes) -> Any:
        """Apply `emit` to the arguments, piece by piece."""
        operands = [self.pieces(argument, kind) for argument in range(len(self.args))]
        return self.join([emit(*pieces) for pieces in zip(*operands, strict=True)])

    def array(self) -> Any:
        return self.context.make_array(self.types[0])(self.context, self.builder, self.args[0])

    def addresses(self, kind: _Lanes) -> list[Any]:
        """Where each piece lies in the first argument, which is an array."""
        start = self.builder.bitcast(self.array().data, self.piece_type(kind).as_pointer())
        return [self.builder.gep(start, [_WORD(i)]) for i in range(kind.width // kind.piece_width)]

    def compare(self, kind: _Lanes, symbol: str, one: Any, other: Any) -> Any:
        if kind.is_float and symbol == "!=":
            return self.builder.fcmp_unordered(symbol, one, other)
        if kind.is_float:
            return self.builder.fcmp_ordered(symbol, one, other)
        if kind.element.signed:
            return self.builder.icmp_signed(symbol, one, other)
        return self.builder.icmp_unsigned(symbol, one, other)

    def choose(self, kind: _Lanes, symbol: str, one: Any, other: Any) -> Any:
        return self.builder.select(self.compare(kind, symbol, other, one), other, one)

    def llvm(self, name: str, kind: _Lanes, result: Any) -> Any:
        """One of LLVM's own functions of a piece of floats."""
        name, module = (
            f"llvm.{name}.v{kind.piece_width}f{kind.element.bitwidth}",
            self.builder.module,
        )
        signature = ir.FunctionType(result, [self.piece_type(kind)])
        return module.globals.get(name) or ir.Function(module, signature, name)


def compiled_by(
    operation: Callable[..., _Operation], *forms: Any
) -> Callable[[_Function], _Function]:
    """Make `operation` a function's compiled form, for these forms of arguments or for any."""

    @functools.wraps(operation)
    def result_type(*given: Any) -> Any:
        found = operation(*given)
        return found and found[0]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = operation(*signature.args)
        assert found
        return found[1](_Code(context, builder, signature, args))

    def register(function: _Function) -> _Function:
        type_callable(function)(lambda context: result_type)
        for form in forms or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *form)(emit)
        return function

    return register


def _common(one: Any, other: Any) -> _Lanes | None:
    """The kind of lanes in which two operands meet, if they can without losing a fraction."""
    lanes, rest = (one, other) if isinstance(one, _Lanes) else (other, one)
    if not isinstance(lanes, _Lanes):
        return None
    is_number = isinstance(rest, types.Number if lanes.is_float else types.Integer)
    return lanes if is_number or rest == lanes else None


def _is_row(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 1 and array.layout == "C"


def load(array: Any, width: Any) -> _Operation:
    if not (_is_row(array) and isinstance(width, types.IntegerLiteral)):
        return None
    kind = _Lanes(array.dtype, width.literal_value)
    return kind, lambda code: code.join(
        [code.builder.load(x, align=1) for x in code.addresses(kind)]
    )


def store(array: Any, lanes: Any) -> _Operation:
    def emit(code: _Code) -> Any:
        for piece, address in zip(code.pieces(1, lanes), code.addresses(lanes), strict=True):
            code.builder.store(piece, address, align=1)
        return code.context.get_dummy_value()

    return (types.none, emit) if _is_row(array) and lanes.element == array.dtype else None


def repeat(number: Any, width: Any) -> _Operation:
    if not isinstance(width, types.IntegerLiteral):
        return None
    kind = _Lanes(types.unliteral(number), width.literal_value)
    return kind, lambda code: code.join(code.pieces(0, kind))


def converted(lanes: Any, dtype: Any) -> _Operation:
    kind = _Lanes(dtype.dtype, lanes.width)

    def emit(code: _Code) -> Any:
        convert = code.builder.fptosi if lanes.is_float else code.builder.trunc
        return code.join([convert(x, code.piece_type(kind)) for x in code.pieces(0, lanes)])

    return kind, emit


def where(condition: Any, chosen: Any, otherwise: Any) -> _Operation:
    kind = _common(chosen, otherwise)
    return kind and (kind, lambda code: code.each(code.builder.select, kind))


def choice(symbol: str) -> Callable[[Any, Any], _Operation]:
    def operation(one: Any, other: Any) -> _Operation:
        kind = _common(one, other)
        return kind and (kind, lambda x: x.each(functools.partial(x.choose, kind, symbol), kind))

    return operation


def least(lanes: Any) -> _Operation:
    def emit(code: _Code) -> Any:
        piece = functools.reduce(functools.partial(code.choose, lanes, "<"), code.pieces(0, lanes))
        smallest = code.llvm("vector.reduce.fmin", lanes, piece.type.element)
        return code.builder.call(smallest, [piece], fastmath=("nnan",))

    return lanes.element, emit


def _mask(code: _Code) -> Any:
    """The truths as bits. The pieces are joined in pairs, which is an instruction for each pair."""
    (kind,), builder = code.types, code.builder
    pieces, width = code.pieces(0, kind), kind.piece_width
    while len(pieces) > 1:
        if len(pieces) % 2:
            pieces.append(pieces[0].type(None))
        width *= 2
        order = ir.VectorType(_INDEX, width)(list(range(width)))
        pairs = zip(pieces[::2], pieces[1::2], strict=True)
        pieces = [builder.shuffle_vector(low, high, order) for low, high in pairs]
    return builder.zext(builder.bitcast(pieces[0], ir.IntType(width)), _WORD)


def bits(condition: Any) -> _Operation:
    return types.int64, _mask


def count(condition: Any) -> _Operation:
    return types.int64, lambda code: code.builder.ctpop(_mask(code))


def aligned(records: Any) -> _Operation:
    def emit(code: _Code) -> Any:
        array, builder = code.array(), code.builder
        start = builder.add(builder.ptrtoint(array.data, _WORD), _WORD(_CACHE_LINE - 1))
        array.data = builder.inttoptr(builder.and_(start, _WORD(-_CACHE_LINE)), array.data.type)
        array.nitems = builder.sub(array.nitems, _WORD(1))
        array.shape = builder.insert_value(array.shape, array.nitems, 0)
        code.context.nrt.incref(builder, records, code.args[0])
        return array._getvalue()

    return (records, emit) if _is_row(records) and records.dtype.size >= _CACHE_LINE else None


def _absolute(lanes: Any) -> _Operation:
    def emit(code: _Code) -> Any:
        fabs = code.llvm("fabs", lanes, code.piece_type(lanes))
        return code.each(lambda piece: code.builder.call(fabs, [piece]), lanes)

    return (lanes, emit) if isinstance(lanes, _Lanes) and lanes.is_float else None


def _arithmetic(on_floats: str, on_integers: str) -> Callable[[Any, Any], _Operation]:
    """An operator, from the names of its instructions."""

    def operation(one: Any, other: Any) -> _Operation:
        kind = _common(one, other)
        if kind is None:
            return None
        name = on_floats if kind.is_float else on_integers
        return (kind, lambda code: code.each(getattr(code.builder, name), kind)) if name else None

    return operation


def _comparison(symbol: str) -> Callable[[Any, Any], _Operation]:
    def operation(one: Any, other: Any) -> _Operation:
        kind = _common(one, other)
        if kind is None:
            return None
        truths = _Lanes(types.boolean, kind.width)
        return truths, lambda code: code.each(functools.partial(code.compare, kind, symbol), kind)

    return operation


_OPERATORS = {
    operator.add: _arithmetic("fadd", "add"),
    operator.iadd: _arithmetic("fadd", "add"),
    operator.sub: _arithmetic("fsub", "sub"),
    operator.isub: _arithmetic("fsub", "sub"),
    operator.mul: _arithmetic("fmul", "mul"),
    operator.truediv: _arithmetic("fdiv", ""),
    operator.and_: _arithmetic("", "and_"),
    operator.lt: _comparison("<"),
    operator.gt: _comparison(">"),
    operator.ge: _comparison(">="),
    operator.eq: _comparison("=="),
    operator.ne: _comparison("!="),
}
for _operator, _operation in _OPERATORS.items():
    _forms = (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)
    compiled_by(_operation, *_forms)(_operator)
compiled_by(_absolute, (_Lanes,))(abs)
