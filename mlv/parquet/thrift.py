"""Thrift's compact protocol, as far as a Parquet footer uses it.

No Parquet library lets a footer's offsets be changed. Fields are kept by number and with their
type, so that those of which mlv knows nothing are written back as they were read.
"""

from typing import Any

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
_WIDTHS = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}

# Each field's type and value. A list's value is the type of its items, and the items.
Struct = dict[int, tuple[int, Any]]


def decode(data: bytes) -> Struct:
    return _struct(data, 0)[0]


def encode(fields: Struct) -> bytes:
    out = bytearray()
    _put(out, STRUCT, fields)
    return bytes(out)


def _unsigned(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while (byte := data[at]) & 0x80:
        value |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return value | byte << shift, at + 1


def _struct(data: bytes, at: int) -> tuple[Struct, int]:
    fields: Struct = {}
    number = 0
    while head := data[at]:
        at, kind = at + 1, head & 0xF
        if head >> 4:
            number += head >> 4
        else:
            number, at = _value(data, at, I16)
        value = None
        if kind > FALSE:  # A flag's value is its type.
            value, at = _value(data, at, kind)
        fields[number] = kind, value
    return fields, at + 1


def _value(data: bytes, at: int, kind: int) -> tuple[Any, int]:
    if I16 <= kind <= I64:
        zigzag, at = _unsigned(data, at)
        return (zigzag >> 1) ^ -(zigzag & 1), at
    if kind == STRUCT:
        return _struct(data, at)
    if kind in (LIST, SET):
        size, item_kind, at = data[at] >> 4, data[at] & 0xF, at + 1
        if size == 0xF:
            size, at = _unsigned(data, at)
        items = []
        for _ in range(size):
            item, at = _value(data, at, item_kind)
            items.append(item)
        return (item_kind, items), at
    size, at = _unsigned(data, at) if kind == BINARY else (_WIDTHS[kind], at)
    return data[at : at + size], at + size


def _put_unsigned(out: bytearray, value: int) -> None:
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)


def _put(out: bytearray, kind: int, value: Any) -> None:
    if I16 <= kind <= I64:
        _put_unsigned(out, (value << 1) ^ (value >> 63))
    elif kind == STRUCT:
        previous = 0
        for number, (field_kind, field) in sorted(value.items()):
            if number - previous <= 0xF:
                out.append((number - previous) << 4 | field_kind)
            else:
                out.append(field_kind)
                _put(out, I16, number)
            if field_kind > FALSE:
                _put(out, field_kind, field)
            previous = number
        out.append(0)
    elif kind in (LIST, SET):
        item_kind, items = value
        out.append(min(len(items), 0xF) << 4 | item_kind)
        if len(items) >= 0xF:
            _put_unsigned(out, len(items))
        for item in items:
            _put(out, item_kind, item)
    else:
        if kind == BINARY:
            _put_unsigned(out, len(value))
        out += value
