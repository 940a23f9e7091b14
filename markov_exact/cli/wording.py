"""The library's messages, as they should read on a command line."""

import codecs
import re

# Each option of the library as it is written in a message, and its flag.
_FLAGS = [
    (r'\b\w+=(?:"[^"]*"|\'[^\']*\'|\([^)]*\)|[\w.]+) \((--[^)]*)\)', r"\1"),
    (r"\bexact=True\b", "--exact"),
    (r"\b([Uu]se|or|[Ww]ith|needs) exact=False\b", r"\1 floats (no --exact)"),
    (r'\b(method|process)="([\w-]+)"', r"--\1 \2"),
    (r"\bpass weight=None\b", "leave out --weight"),
    (r"\b(larger|smaller|and) rtol\b", r"\1 --rtol"),
    (r"^rtol is\b", "--rtol is"),
    (
        r"\bsimulate_consensus; (or, for the unit rule,) consensus_bound\b",
        r"--simulate; \1 --bound",
    ),
    (r"\bmax_steps\b", "--max-steps"),
]
_SPELT = {"≈": "~", "≤": "<=", "≥": ">=", "−": "-", "∞": "inf", "→": "->", "√": "sqrt", "Σ": "sum"}
_SPELT |= {"α": "alpha", "λ": "lambda", "τ": "tau", "Φ": "Phi", "⁺": "+", "₂": "2", "\u0304": "bar"}
_SPELT |= {"…": "...", "½": "1/2", "²": "^2", "·": "*", "×": "x", "±": "+-"}
SPELLING = "markov-exact-spelling"


def with_flags(message: str) -> str:
    for option, flag in _FLAGS:
        message = re.sub(option, flag, message)
    return message


def _spell(error: UnicodeError) -> tuple[str, int]:
    """For the signs that the output's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELT.get(sign) or ascii(sign)[1:-1] for sign in missing), error.end


codecs.register_error(SPELLING, _spell)
