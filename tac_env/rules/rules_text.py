"""`Rules` as the command line spells them, such as `rooms=12,hotel_price=pay_as_bid`."""

import re
from typing import Any

from tac_env.rules.config import Rules, check_rule_names
from tac_env.rules.goods import N_HOTELS

_NAME = re.compile(r"(?:^|[,;\s])([a-z][\w-]*)\s*=")
_BLANKS = ",; \t\r\n"
_IGNORED = "\ufeff\u200b\"'\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}“”"
"""Marks that cannot be seen, and quotes."""
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def write_rules(rules: Rules) -> str:
    """The rules that are not standard, as text that needs no quotes in a shell; or ""."""
    changes = rules.changes()
    if "closing_minutes" in changes:
        minutes = rules.closing_minutes
        together = len(set(minutes)) == 1
        changes["closing_minutes"] = minutes[0] if together else ",".join(map(str, minutes))
    return ",".join(f"{name}={value}".lower() for name, value in changes.items())


def read_rules(text: str) -> Rules:
    """The rules that a person typed, or a ValueError that says what is wrong.

    `closing_minutes` takes eight minutes, such as `2,2,4,4,6,6,8,8`, or one for all the hotels.
    """
    before, *parts = _NAME.split(re.sub(f"[{_IGNORED}]", "", text).lower())
    if before.strip().strip(_BLANKS):
        raise ValueError(
            f"rules are written name=value, such as rooms=12,hotel_price=pay_as_bid, not {text!r}"
        )
    names = [name.replace("-", "_") for name in parts[::2]]
    check_rule_names(names)
    values = {}
    for name, value in zip(names, parts[1::2], strict=True):
        if name in values:
            raise ValueError(f"the rule {name} is given twice")
        values[name] = _value(name, value.strip().strip(_BLANKS))
    return Rules(**values)


def _value(name: str, text: str) -> Any:
    """One rule's value. What cannot be read stays text, for `Rules` to refuse."""
    if name == "hotel_price":
        return re.sub(r"[-\s]", "_", text)
    if name == "hotel_quotes":
        return _TRUTHS.get(text, text)
    if name == "reserve":
        return _number(text.removeprefix("$"))
    if name == "closing_minutes":
        return _minutes(text)
    return _number(text)


def _minutes(text: str) -> tuple[int, ...] | str:
    listed = re.sub(r"\s*\*\s*8$", "", text).strip("()[]" + _BLANKS)  # as in (8,) * 8
    if not re.fullmatch(r"[1-8]([-,;:/+\s]+[1-8])*", listed):
        return text
    minutes = tuple(map(int, re.findall("[1-8]", listed)))
    return minutes * N_HOTELS if len(minutes) == 1 else minutes


def _number(text: str) -> int | float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number
