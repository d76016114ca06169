"""Reading the columns that say whether each row's calculation succeeded.

In such a column, whatever is not known as a success is a failure.
"""

import re
from enum import Enum

from ..errors import listing
from ..runtime.numerals import parse_number
from .table import Table, is_blank, normalize_heading

SUCCESS = re.compile(
    r"ok(ay)?|good|fine|success\w*|succeeded|done|converged|complete\w*|finished|pass\w*|valid|"
    r"optimi[sz]ed|normal.*|.*(?<!ab)normal(ly| termination)\W*|.*successfully\W*|[✓✔✅]\W?|"
    r"relaxed|(scf|job|opt\w*|geometry) (ok|done|converged|complete\w*|finished)\W*"
)
FAILURE = re.compile(
    r"fail|error|crash|time.?out|timed.out|time.limit|wall.?time|abort|\bkill|cancel|abnormal|"
    r"diverg|seg\w*.?fault|out.of.memory|\boom\b|(\bun|\bin)(success|finish|complete|valid)|"
    r"(\bnot|n't|\bno|\bun|\bnon).?(fully )?(conv(?!ent)|ok\b|finish|complete|done|success|run\b)|"
    r"^(running|pending|queued|submitted|waiting|preempted|suspended|deadline|max.?iter\w*|bad|"
    r"died|stopped|interrupted|err|[✗✘❌]\W?)$"
)
DENIED_FAILURE = re.compile(
    r"\b(no|0|zero|without( any)?|not|never|did not)[ _-](errors?|fail\w*|crash\w*|problems?)|"
    r"\berrors?\W+(none|no|0|false|free)\b"
)
"""Phrases such as "no errors", which contain a word of failure and mean the opposite."""
NEGATION = re.compile(r"\b(not?|never|without|missing)\b|n't")
FAILED = "failed: "
"""`compute` writes its own reason after this."""
YES = frozenset(("true", "yes", "y", "t", "1", ".true."))
NO = frozenset(("false", "no", "n", "f", "0", ".false."))


class StatusKind(Enum):
    """How a column states success. Each value matches the headings of such columns."""

    EXIT_CODE = re.compile(r"(\w+_)?(exit|return|error)_?code|exit_status")
    YES_IF_FAILED = re.compile(
        r"(\w+_)?(failed|crashed|timed_out|(not_|un|non_?)converged)|failure|(is|has)_errors?"
    )
    ERROR_MESSAGE = re.compile(r"errors?|error_(message|msg)|exception")
    YES_IF_SUCCEEDED = re.compile(
        r"(\w+_)?(converged|convergence|success|successful|succeeded)|(is_)?(ok|finished)|"
        r"done|completed?|normal_termination|terminated_normally"
    )
    WORD = re.compile(r"(\w+_)?status|termination")
    POSSIBLY_WORD = re.compile(r"(job_|run_)?(state|outcome|result)")
    REMARK = re.compile(r"notes?|comments?|remarks?|warnings?")


MARK_FAILURES = (StatusKind.YES_IF_FAILED, StatusKind.ERROR_MESSAGE, StatusKind.REMARK)
ONE_CODE = ({"0": None}, {"1": None})
"""A code that every row has marks no failure, whatever it means."""
RUN_STATUS = re.compile(r"(?i)((job|run|calc\w*|opt\w*|scf)\W*_?)?status|termination")


def status_columns(table: Table) -> dict[int, StatusKind]:
    """Return the columns that state success or failure, each with its way of doing so."""
    return {
        column: kind
        for column, kind in _by_heading(table).items()
        if not _is_unreadable(kind, table.texts(column))
    }


def failed_rows(table: Table) -> dict[int, str]:
    """Say why each row that is no success failed. A remark counts only if nothing else does."""
    columns = status_columns(table)
    explicit = {column: kind for column, kind in columns.items() if kind is not StatusKind.REMARK}
    failed = {}
    for column, kind in (explicit or columns).items():
        texts = table.texts(column)
        succeeded = {text: _succeeded(kind, text) for text in set(texts)}
        if succeeded in ONE_CODE:
            continue
        # If a column marks the failures alone, an empty cell is a success.
        marks_successes = any(succeeded.values()) and kind not in MARK_FAILURES
        for row, text in enumerate(texts):
            is_unmarked = succeeded[text] is None and is_blank(text)
            if marks_successes if is_unmarked else not succeeded[text]:
                stated = f"{table.header[column]} is {text or 'empty'} ({table.place(row)})"
                failed[row] = text.removeprefix(FAILED) if text.startswith(FAILED) else stated
    return failed


def unreadable_status(table: Table, *, only_codes: bool) -> str:
    """The error for a column `status` in which no cell is a known success or failure, or "".

    A data set may use such words for anything, such as "approved", and so sets `only_codes`.
    """
    for column, kind in _by_heading(table).items():
        heading, texts = table.header[column], table.texts(column)
        if kind is not StatusKind.WORD or not _is_unreadable(kind, texts):
            continue
        if not only_codes or (table.is_numeric(column) and RUN_STATUS.fullmatch(heading)):
            return (
                f"{table.name}: the column {heading!r} holds {listing(sorted(set(texts) - {''}))}, "
                "which does not say which runs succeeded; write ok or failed, or rename the column"
            )
    return ""


def _by_heading(table: Table) -> dict[int, StatusKind]:
    found = {}
    for column, heading in enumerate(table.header):
        name = "_".join(re.findall(r"[^\W_]+", normalize_heading(heading)))
        kind = next((kind for kind in StatusKind if kind.value.fullmatch(name)), None)
        if kind is not None and _cells_fit(kind, table, column):
            found[column] = kind
    return found


def _is_unreadable(kind: StatusKind, texts: list[str]) -> bool:
    """Whether the column has words, and none of them is understood."""
    distinct = set(texts)
    if any(_succeeded(kind, text) is not None for text in distinct):
        return False
    return not all(map(is_blank, distinct)) and dict.fromkeys(distinct) not in ONE_CODE


def _cells_fit(kind: StatusKind, table: Table, column: int) -> bool:
    """Rule out columns that only share a status's heading, such as an `error` of 0.02."""
    texts = {text for text in table.texts(column) if text}
    numbers = [number for number in map(parse_number, texts) if number is not None]
    if kind in (StatusKind.ERROR_MESSAGE, StatusKind.REMARK):
        return not numbers and not any(text[0] in "±+<0123456789" for text in texts)
    if kind is StatusKind.POSSIBLY_WORD:
        return not numbers and bool(texts)
    return all(number.is_integer() for number in numbers)


def _succeeded(kind: StatusKind, text: str) -> bool | None:
    """Whether the cell states a success or a failure. None if it is empty or not understood."""
    word = text.lower().strip().removesuffix(".0")
    if FAILURE.search(DENIED_FAILURE.sub("", word)):
        return False
    if is_blank(word):
        return None
    if kind is not StatusKind.REMARK and SUCCESS.fullmatch(word.rstrip(".!")):
        return not NEGATION.search(DENIED_FAILURE.sub("", word))
    if kind is StatusKind.REMARK or DENIED_FAILURE.search(word):
        return True
    if kind is StatusKind.ERROR_MESSAGE:
        return word in NO
    if kind is StatusKind.EXIT_CODE:
        return word in ("0", "0:0")  # Slurm writes 0:0
    # A status of 0 may be an exit code or mean false, so neither 0 nor 1 is clear.
    if word not in YES | NO or (kind is StatusKind.WORD and word in ("0", "1")):
        return None
    return (word in YES) != (kind is StatusKind.YES_IF_FAILED)
