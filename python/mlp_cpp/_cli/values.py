"""Comma-separated option values. argparse names these functions in its messages."""


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def integers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def nodes(text: str) -> list[int | None]:
    return [None if part.strip() == "random" else int(part) for part in text.split(",")]
