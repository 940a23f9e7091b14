"""The ways in which the label of a column may differ from that of its own row."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from difflib import SequenceMatcher

_Labels = Sequence[Hashable]
_SERIAL = re.compile(r"\d+|\b(?:[ivx]+|[a-z])$")  # what tells stage II from III, and S1 from S2
_ALIKE = 0.7  # difflib's ratio, from which two words with the same initial are one


def is_counter(labels: _Labels) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ..."""
    texts = (str(label).removesuffix(".0") for label in labels)
    if (first := next(texts, None)) not in ("0", "1"):
        return False
    return all(text == str(k) for k, text in enumerate(texts, int(first) + 1))


def is_automatic(labels: _Labels) -> bool:
    """Whether a program made the labels up: a counter, or V1, V2, ... and its like."""
    texts = [re.sub(r"(?i)^(V|X|Var|Column ?|\[,?)(\d+),?\]?$", r"\2", str(x)) for x in labels]
    return is_counter(texts)


def as_r_names(labels: _Labels) -> list[str]:
    """R makes "New York" and 7 into New.York and X7, and numbers those that then collide."""
    texts = list(map(str, labels))
    names = [re.sub(r"\W", ".", re.sub(r"^(?![^\W\d_]|\.(?!\d))", "X", text)) for text in texts]
    seen: Counter[str] = Counter()
    for k in sorted(range(len(texts)), key=lambda k: names[k] != texts[k]):
        name, seen[names[k]] = names[k], seen[names[k]] + 1
        names[k] = name if seen[name] == 1 else f"{name}.{seen[name] - 1}"
    return names


def _common_start(texts: list[str]) -> str:
    first, last = min(texts), max(texts)
    return first[: next((k for k, x in enumerate(first) if x != last[k]), len(first))]


def without_affixes(labels: _Labels, *, whole_words: bool) -> list[str]:
    """Without what all begin and end with, such as "To " or " in 2020"."""
    texts = [str(label).casefold() for label in labels]
    for _ in range(2):  # from the front, and then from the back
        common = _common_start(texts) if len(texts) > 1 else ""
        if whole_words:
            common = re.sub(r"[^\W_]+$", "", common)
        texts = [text.removeprefix(common)[::-1] for text in texts]
    return texts


def _abbreviates(short: str, long: str) -> bool:
    letters = iter(long)
    return short[0] == long[0] and all(letter in letters for letter in short)


def _one_slip_apart(short: str, long: str) -> bool:
    """Whether one letter was added or changed, or two beside each other were swapped."""
    same = len(_common_start([short, long]))
    swapped = long[:same] + long[same : same + 2][::-1] + long[same + 2 :]
    return short == swapped or long[same + 1 :] in (short[same:], short[same + 1 :])


def resemble(first: Hashable, second: Hashable) -> bool:
    """Whether one label is the other, abbreviated, misspelt, or with a word added."""
    texts = [re.sub(r"[\W_]+", " ", str(x)).casefold().strip() for x in (first, second)]
    short, long = sorted(texts, key=len)
    if f" {short} " in f" {long} ":
        return bool(short)
    serials = [_SERIAL.findall(text) for text in texts]
    numbered = any(x.isdigit() for serial in serials for x in serial)
    if serials[0] != serials[1] and (numbered or all(serials)):
        return False
    short, long = sorted((re.sub(r"[\d ]", "", text) for text in texts), key=len)
    if not short:
        return False
    if _abbreviates(short, long) or (len(long) > 2 and _one_slip_apart(short, long)):
        return True
    return short[0] == long[0] and SequenceMatcher(None, short, long).ratio() >= _ALIKE
