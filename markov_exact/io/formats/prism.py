"""The explicit formats of PRISM and Storm: .tra with its .lab, and .drn."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from ...core.errors import brief
from ..listing import Listing
from ..packing import Content, read_text
from ..source import Source
from ..tables.cells import read_values
from ..tables.rows import read_words, words
from ..tables.table import Table
from .fields import check_declared, expect_widths, lines_of, unexpected, whole, whole_columns


def read_labels_file(source: Source, text: str, size: int) -> dict[str, list[int]]:
    """The states that have each label, from PRISM's form of a .lab file or from Storm's."""
    head, storm, body = text.partition("#END")
    if storm:
        names = {name: name for name in head.replace("#DECLARATION", "").split()}
        body = "\n" * head.count("\n") + body
    else:
        names = dict(re.findall(r'(\d+)="([^"]*)"', text))
        body = re.sub(r'\d+="[^"]*"', "", text)
    if not names:
        raise source.error(1, 'expected labels such as 0="init" 1="elected", or #DECLARATION.')
    sets: dict[str, list[int]] = {name: [] for name in names.values()}
    for line, cells in lines_of(body.replace(":", " "), "#"):
        state = whole(source, line, cells[0], range(size))
        for cell in cells[1:]:
            if cell not in names:
                raise source.error(line, f"the label {brief(cell)} is not declared. Correct it.")
            sets[names[cell]].append(state)
    return sets


def _beside(content: Content, suffix: str) -> tuple[Source, str] | None:
    """The text of the file with the same stem, in the same folder or archive."""
    source = content.source
    path = re.sub(r"(?i)\.\w+(\.gz|\.bz2|\.xz)?$", suffix, source.name)
    other = replace(source, path=path)
    for name, read in content.members.items():
        if path.endswith(f"/{name}") and PurePosixPath(name).suffix == suffix:
            return other, other.text(read())
    return (other, read_text(other)) if path != source.name and Path(path).is_file() else None


def _one_move_a_row(table: Table) -> Table:
    """From PRISM's other form, in which each row is a state and then its ``probability:to``."""
    rows = [(table.line(0), table.row(0))]
    for k in range(1, len(table)):
        state, *moves = table.row(k)
        for move in moves:
            value, colon, rest = move.partition(":")
            if not colon:
                raise unexpected(table.source, table.line(k), [move], "probability:state")
            rows.append((table.line(k), [state, rest.partition(":")[0], value]))
    return Table.of(table.source, " ", rows)


def read_transitions(content: Content, text: str) -> Listing:
    """A .tra file. Its first line gives the counts or, from Storm, the kind."""
    source, labels = content.source, None
    if source.suffix == ".lab":
        if (found := _beside(content, ".tra")) is None:
            raise source.error(None, "a .lab file only names states. Give the chain's .tra file.")
        labels, (source, text) = (source, text), found
    table = read_words(source, text, "#")
    if len(table) > 1 and any(
        ":" in cell for cell in table.row(1)[1:2] + table.row(len(table) - 1)[1:2]
    ):
        table = _one_move_a_row(table)
    line, top = (table.line(0), table.row(0)) if len(table) else (1, [])
    if [cell.lower() for cell in top] in (["dtmc"], ["ctmc"]):
        expect_widths(table, 1, (3, 4), "from, to and probability")
        n = 1 + int((ends := whole_columns(table, 1)).max(initial=-1))
    elif len(top) == 2:
        n, declared = (whole(source, line, cell) for cell in top)
        check_declared(source, line, declared, len(table) - 1)
        expect_widths(table, 1, (3, 4), "from, to and probability")
        ends = whole_columns(table, 1, (range(n), range(n)))
    else:
        raise unexpected(
            source, line, top, "the numbers of states and transitions of a chain, not an MDP"
        )
    source.check_nodes(line, n)
    weights = read_values(table, table.packed(2)[1:], table.lines[1:], "in this chain, ")
    continuous = bool(re.match(r"(?i)\s*(# Transitions \()?ctmc\b", text))
    labels = labels or _beside(content, ".lab")
    sets = read_labels_file(*labels, n) if labels else {}
    return Listing(range(n), ends, weights, directed=True, continuous=continuous, sets=sets)


def _drn_header(source: Source, head: str) -> tuple[bool, int]:
    """Whether time is continuous, and the number of states."""
    fields = dict(re.findall(r"(?m)^@(\w+):?([^@]*)", re.sub(r"(?m)^//.*", "", head)))
    kind = fields.get("type", "").strip()
    if kind.upper() not in ("DTMC", "CTMC"):
        raise source.error(None, f"the model is of type {brief(kind)}. Give a DTMC or a CTMC.")
    if parameters := fields.get("parameters", "").split():
        raise source.error(
            None, f"the model has the parameters {brief(parameters)}. Give them values."
        )
    if rewards := fields.get("reward_models", "").split():
        source.notice(None, f"the reward models {brief(rewards)} were not read.")
    n = whole(source, 1, fields.get("nr_states", "").strip())
    source.check_nodes(None, n)
    return kind.upper() == "CTMC", n


def read_drn(source: Source, text: str) -> Listing:
    """Storm's direct encoding. Each state has one action, and may have labels."""
    head, _, body = text.partition("@model")
    continuous, n = _drn_header(source, head)
    rows: list[tuple[int, list[str]]] = []
    sets: dict[str, list[int]] = {}
    state, actions = -1, 0
    for line, content in enumerate(body.split("\n"), head.count("\n") + 1):
        target, colon, value = (content := content.strip()).partition(":")
        if content.startswith("state"):
            cells = words(re.sub(r"\[[^\]]*\]|(?<=\s)![\d./e+-]+", "", content))
            state, actions = (
                whole(source, line, "".join(cells[1:2]), range(state + 1, state + 2)),
                0,
            )
            for name in cells[2:]:
                sets.setdefault(name, []).append(state)
        elif content.startswith("action") and not actions:
            actions = 1
        elif colon and actions and target.strip().isdigit():
            rows.append((line, [str(state), target.strip(), value.strip()]))
        elif content and not content.startswith("//"):
            raise unexpected(source, line, [content], "a state, its one action, or a transition")
    check_declared(source, 1, n, state + 1, "states")
    table = Table.of(source, " ", rows)
    weights = read_values(table, table.column(2), table.lines, "in this chain, ")
    ends = whole_columns(table, 0, (range(n), range(n))) if rows else np.empty((0, 2), int)
    return Listing(range(n), ends, weights, directed=True, continuous=continuous, sets=sets)
