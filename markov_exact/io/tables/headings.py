"""The words by which a header says what its columns are."""

import re

TITLE_ROWS = 8
WEIGHT_NAMES = ("weight", "weights", "probability", "prob", "p", "rate", "w", "value", "count")
_STEM = "(node|vertex|state|id|name|label)*"
_ANY = "(node|vertex|id|user|person|agent|state|protein|gene|character)(id)?"
_SOURCE = re.compile(f"{_STEM}(source|src|from|origin|sender|start|tail){_STEM}|{_ANY}[1a]")
_TARGET = re.compile(
    f"{_STEM}(target|tgt|dst|dest|destination|to|receiver|recipient|end|next|head){_STEM}|{_ANY}[2b]"
)
_TIMES = [
    re.compile(f"{_STEM}({words}){_STEM}")
    for words in (
        "previous|prev|prior|old|before|initial|from|source|start",
        "current|present|this|now|state",
        "next|new|after|final|following|to|target|end",
    )
]
_AMOUNT = re.compile(r"rating|score|cost|length|dist\w*|freq\w*|strength|capacity|chance|amount|n")
_COUNTER = re.compile(r"(edge|link|row|line)?(id|index|idx|no|nr|num|number|)|unnamed0|x|n")
_CORNER = re.compile(r"row0|states?|fromto|name|node|")
_LETTERS = {("u", "v"), ("i", "j"), ("a", "b"), ("x", "y"), ("v1", "v2"), ("n1", "n2")}


def key(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).casefold()


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The columns that names such as Source and Target give to the two ends of a link."""
    keys = list(map(key, cells))
    source, target = ([k for k, x in enumerate(keys) if p.fullmatch(x)] for p in (_SOURCE, _TARGET))
    if source and target:
        return source[0], target[0]
    # Words such as old and new may as well be states, so they count only beside a weight.
    times = [
        (_TIMES.index(word), k) for k, x in enumerate(keys) for word in _TIMES if word.fullmatch(x)
    ]
    if len(times) == 2 and times[0][0] != times[1][0] and any(map(names_an_amount, cells)):
        return min(times)[1], max(times)[1]
    return None


def names_a_pair(cells: list[str]) -> bool:
    return tuple(map(key, cells)) in _LETTERS


def names_later_ends(cells: list[str]) -> bool:
    """Whether the second and third names, and no others, are a pair such as city1 and city2."""
    stem = key(cells[1])[:-1]
    alike = [k for k, cell in enumerate(cells) if key(cell)[:-1] == stem]
    return (
        alike == [1, 2] and len(stem) > 1 and key(cells[1])[-1] + key(cells[2])[-1] in ("12", "ab")
    )


def names_an_amount(cell: str) -> bool:
    return key(cell) in WEIGHT_NAMES or bool(_AMOUNT.fullmatch(key(cell)))


def names_a_time(cell: str) -> bool:
    return key(cell) in ("t", "time", "timestamp", "date", "datetime")


def names_a_counter(cell: str) -> bool:
    return bool(_COUNTER.fullmatch(key(cell)))


def names_a_row(cell: str) -> bool:
    """Whether it is a counter's name that cannot be an amount's."""
    return names_a_counter(cell) and not names_an_amount(cell) and not key(cell).startswith("num")


def names_a_corner(cell: str) -> bool:
    """Whether the cell is what people and programs put above the labels of a matrix's rows."""
    return bool(_CORNER.fullmatch(key(cell)) or _SOURCE.fullmatch(key(cell)))
