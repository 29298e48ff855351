"""Numbers, booleans, sizes and durations in their usual spellings."""

import re
from decimal import Decimal

NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
CLOCK = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", re.ASCII)
TERM = re.compile(rf"\s*(?P<amount>{NUMBER.pattern})\s*(?P<unit>[a-z]*)", re.ASCII)
BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
SECONDS = {
    "ms": 0.001,
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
}
BYTES = {"b": 1} | {
    prefix + suffix: 1024 ** (power + 1)
    for power, prefix in enumerate("kmgt")
    for suffix in ("", "b", "i", "ib")
}


def decimal(text: str) -> Decimal | None:
    return Decimal(text) if len(text) < 400 and NUMBER.fullmatch(text) else None


def whole(text: str) -> int:
    number = decimal(text)
    if number is None or number != number.to_integral_value():
        raise ValueError(f"expected a whole number, not {text!r}")
    return int(number)


def fraction(text: str) -> float:
    """Read a share that is written as 0.02 or as 2%."""
    number = decimal(text.removesuffix("%").strip())
    if number is None:
        raise ValueError(f"expected a share such as 0.02 or 2%, not {text!r}")
    return float(number / 100 if text.endswith("%") else number)


def duration(text: str, bare: int = 1) -> float:
    """Return seconds. A number without a unit counts `bare` seconds each."""
    text = text.strip().lower()
    if (number := decimal(text)) is not None:
        return float(number) * bare
    if clock := CLOCK.fullmatch(text):
        days, *parts = clock.groups()
        # As in Slurm: D-H, D-H:M, D-H:M:S and H:M:S, but M:S.
        scales = (3600, 60, 1) if days or parts[2] else (60, 1, 0)
        timed = sum(int(part or 0) * scale for part, scale in zip(parts, scales, strict=True))
        return float(int(days or 0) * 86400 + timed)
    terms = list(TERM.finditer(text))
    if text and "".join(t[0] for t in terms) == text and all(t["unit"] in SECONDS for t in terms):
        return sum(float(term["amount"]) * SECONDS[term["unit"]] for term in terms)
    raise ValueError(f"{text!r} is not a duration such as 90s, 30m, 1h30m or 12:00:00")


def size(text: str, bare: int = 1, least: int = 1 << 20) -> int:
    """Return bytes. K, M, G and T are powers of 1024 with or without B or iB, as in Slurm."""
    term = TERM.fullmatch(text.strip().lower())
    if not term or (term["unit"] and term["unit"] not in BYTES):
        raise ValueError(f"{text!r} is not a size such as 512M or 4G")
    count = int(Decimal(term["amount"]) * BYTES.get(term["unit"], bare))
    if count < least:
        smallest = {0: "nothing", 1024: "a kilobyte"}.get(least, "a megabyte")
        raise ValueError(f"{text!r} is less than {smallest}; add a unit, as in 512M or 4G")
    return count


def spell_duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.2g} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"


def spell_core_time(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= length:
            count = seconds / length
            return f"{count:,.{0 if count >= 100 else 1}f} core-{unit}"
    return f"{seconds:.2g} core-seconds"


def length(text: str) -> float:
    """Return inches. A point is TeX's, so that the value of \\columnwidth can be pasted."""
    per_inch = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
    match = re.fullmatch(rf"(\d+\.?\d*) *({'|'.join(per_inch)})", text.strip())
    if not match:
        raise ValueError(f"expected a length such as 8.5cm, 3.3in or 240pt, not {text!r}")
    return float(match[1]) / per_inch[match[2]]
