"""Figures and names as text. A printed bound must still be a bound, so bounds are rounded outward."""

import math
import sys
import unicodedata
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_EXACT = Context(prec=800)  # holds the sum of any two doubles
_MOST_DIGITS = 13  # of an interval's ends: further ones would show only round-off


def up(value: float, digits: int = 3) -> str:
    """The smallest figure of that many digits that is at least `value`."""
    return _rounded(value, digits, ROUND_CEILING)


def down(value: float, digits: int = 3) -> str:
    """The largest figure of that many digits that is at most `value`."""
    return _rounded(value, digits, ROUND_FLOOR)


def near(value: float, digits: int = 3) -> str:
    """For figures that bound nothing."""
    return _rounded(value, digits, ROUND_HALF_EVEN)


def ends(lower: float | None, upper: float | None, slack: float | None = None) -> tuple[str, str]:
    """The ends of an interval, with the digits that its width and `slack` leave. None is a missing bound.

    `slack` is any further uncertainty, such as the geometry error.
    """
    if lower is None or upper is None:
        return "-inf" if lower is None else down(lower, 6), "inf" if upper is None else up(upper, 6)
    low, high, step = _decimals(lower, upper, slack)
    return _show(low.quantize(step, ROUND_FLOOR)), _show(high.quantize(step, ROUND_CEILING))


def plus_minus(lower: float | None, upper: float | None, slack: float | None = None) -> str:
    """Such as "1.79608e-4 +- 1.2e-8": an interval that holds the given one. `slack` is as in `ends`."""
    if lower is None or upper is None:
        return "between {} and {}".format(*ends(lower, upper))
    low, high, step = _decimals(lower, upper, slack)
    centre = _EXACT.divide(_EXACT.add(low, high), 2).quantize(step)
    radius = max(_EXACT.subtract(high, centre), _EXACT.subtract(centre, low))
    return f"{_show(centre)} +- {_show(radius.quantize(step, ROUND_CEILING))}"


def as_precise(value: float, lower: float | None, upper: float | None, slack: float | None = None) -> str:
    """An estimate that goes with an interval, to the same last digit as its `ends`."""
    if lower is None or upper is None:
        return near(value)
    return _show(Decimal(repr(float(value))).quantize(_decimals(lower, upper, slack)[2], context=_EXACT))


def listed(words: Sequence[str], most: int = 3) -> str:
    """Such as "a, b and c", or "a, b, c and 2 more"."""
    *first, last = words if len(words) <= most + 1 else [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def sentence(text: str) -> str:
    """With a full stop, and a capital unless it may start with a name or a key, whose case matters."""
    text = text.strip()
    if text.startswith(("the ", "a ", "an ", "no ", "cannot ")):
        text = text[0].upper() + text[1:]
    return text + ("." if text and text[-1] not in ".!?" else "")


def printable(text: str, keep: str = "") -> str:
    """Users' text without what would steer a terminal, break an SVG file or reverse the figures after it."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(character if character in keep or _is_shown(character) else " " for character in text)


def complain(message: str) -> None:
    """Errors go to the standard error stream, also when the rest is quiet."""
    print(printable(message, keep="\n"), file=sys.stderr)


def _is_shown(character: str) -> bool:
    steers = unicodedata.bidirectional(character) in ("LRE", "RLE", "LRO", "RLO", "LRI", "RLI", "FSI")
    return not steers and unicodedata.category(character) not in ("Cc", "Cs", "Cn", "Zl", "Zp")


def _decimals(lower: float, upper: float, slack: float | None) -> tuple[Decimal, Decimal, Decimal]:
    """Both ends, and the unit of the last digit to print: that of the second digit of the whole uncertainty."""
    low, high = Decimal(repr(float(lower))), Decimal(repr(float(upper)))
    doubt, size = abs(high - low) / 2 + Decimal(repr(float(slack or 0))), max(abs(low), abs(high))
    finest = size.adjusted() - _MOST_DIGITS + 1
    return low, high, Decimal(1).scaleb(max(doubt.adjusted() - 1, finest) if doubt else finest)


def _rounded(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    number = Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    return _show(number.quantize(Decimal(1).scaleb(number.adjusted() - digits + 1)))


def _show(number: Decimal) -> str:
    if not number:
        return "0"
    return f"{number:f}" if -3 <= number.adjusted() < 6 else f"{number:e}".replace("e+", "e")
