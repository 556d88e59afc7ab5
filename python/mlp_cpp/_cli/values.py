"""Option values, as people type them."""

import re
from argparse import ArgumentTypeError
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation

_MOST_DIGITS = 40  # of a whole number; 1e999999999 would take minutes to write out


def spelled(text: str, names: Iterable[str]) -> str:
    """The name that `text` stands for, whatever its case and its separators; else `text`."""

    def letters(name: str) -> str:
        return re.sub(r"[-_\s‐-―]", "", name).casefold()

    return next((name for name in names if letters(name) == letters(text)), text)


def comma_advice(text: str) -> str:
    """What to write instead, if `text` could be one number with a comma in it."""
    if not re.fullmatch(r"[-+−]?\d+,\d+([eE][-+−]?\d+)?\s*%?", text.strip()):
        return ""
    advice = f"If {text} has a decimal comma, write a decimal point: {text.replace(',', '.')}"
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        advice += f". If it marks thousands, write {text.replace(',', '')}"
    return advice


def _not_a(kind: str, text: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"{text!r} is not {kind}. {comma_advice(text)}".rstrip(". "))


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace("−", "-"))


def number(text: str) -> float:
    """Such as 0.25, 1e-3 or 1/12."""
    above, slash, below = text.replace("−", "-").partition("/")
    try:
        return float(above) / float(below) if slash else float(above)
    except (ValueError, ZeroDivisionError):
        if text.rstrip().endswith("%") and not comma_advice(text):
            raise ArgumentTypeError(
                f"{text!r} is a percentage: give a plain number here, or use --rtol for a "
                "relative tolerance"
            ) from None
        raise _not_a("a number", text) from None


def share(text: str) -> float:
    """A number or a percentage. In decimal, so that 0.7% has the very bits of 0.007."""
    if not text.rstrip().endswith("%"):
        return number(text)
    try:
        return float(_decimal(text.rstrip()[:-1]) / 100)
    except ArithmeticError:
        raise _not_a("a percentage", text) from None


def integer(text: str) -> int:
    """Such as 100, 100.0 or 1e2."""
    try:
        value = _decimal(text)
    except InvalidOperation:
        raise _not_a("a whole number", text) from None
    if not value.is_finite() or value != value.to_integral_value():
        raise _not_a("a whole number", text)
    if value.as_tuple().exponent > _MOST_DIGITS:  # type: ignore[operator]
        raise ArgumentTypeError(f"{text} is too large: give a smaller number")
    return int(value)


def refuse_comma(text: str) -> None:
    """Refuse `text` if it could be one number with a comma in it."""
    if advice := comma_advice(text):
        raise ArgumentTypeError(f"{text!r} is not a number. {advice}. For a list, write [{text}]")


def refuse_decimal_comma(text: str) -> None:
    """Nobody writes the list 0, 1 as 0,001, or gives only the last entry a percent sign."""
    if re.match(r"[-+−]?(0|[1-9]\d*),0\d", text) or text.rstrip().endswith("%"):
        refuse_comma(text)


def refuse_comma_after_zero(text: str) -> None:
    """Where one number is usual and 0 is not, 0,5 is a half."""
    if re.match(r"\s*[-+−]?0,", text):
        refuse_comma(text)


def entries(text: str) -> list[str]:
    """Those of 1,2 and of [1, 2]."""
    refuse_decimal_comma(text)
    bracketed = re.fullmatch(r"\s*[\[(](.*?),?\s*[\])]\s*", text)
    return [entry.strip() for entry in (bracketed[1] if bracketed else text).split(",")]


def numbers(text: str) -> list[float]:
    return [number(entry) for entry in entries(text)]


def integers(text: str) -> list[int]:
    return [integer(entry) for entry in entries(text)]


def nodes(text: str) -> list[int | None]:
    return [None if entry.casefold() == "random" else integer(entry) for entry in entries(text)]


def seed(text: str) -> int:
    if (whole := integer(text)) < 0:
        raise ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return whole
