"""Reading the columns that say whether each row's calculation succeeded."""

import re
from enum import Enum
from functools import partial
from typing import NamedTuple

from ..runtime.numerals import parse_number
from .table import Table, is_blank, normalize_heading

SUCCESS = re.compile(
    r"ok(ay)?|good|fine|success\w*|succeeded|done|converged|complete\w*|finished|pass\w*|valid|"
    r"optimi[sz]ed|normal.*|.*(?<!ab)normal(ly| termination)\W*|.*successfully\W*|[✓✔✅]\W?|"
    r"(scf|job|opt\w*|geometry) (ok|done|converged|complete\w*|finished)\W*"
)
FAILURE = re.compile(
    r"fail|error|crash|time.?out|timed.out|time.limit|wall.?time|abort|\bkill|cancel|abnormal|"
    r"diverg|seg\w*.?fault|out.of.memory|\boom\b|(\bun|\bin)(success|finish|complete|valid)|"
    r"(\bnot|n't|\bno|\bun|\bnon).?(fully )?(conv(?!ent)|ok\b|finish|complete|done|success|run\b)|"
    r"^(running|pending|queued|submitted|bad|died|stopped|interrupted|err|[✗✘❌]\W?)$"
)
DENIED_FAILURE = re.compile(
    r"\b(no|0|zero|without( any)?|not|never|did not)[ _-](errors?|fail\w*|crash\w*|problems?)|"
    r"\berrors?\W+(none|no|0|false|free)\b"
)
"""Phrases such as "no errors", which contain a word of failure and mean the opposite."""
YES = frozenset(("true", "yes", "y", "t", "1", ".true."))
NO = frozenset(("false", "no", "n", "f", "0", ".false.", "none"))


class Kind(Enum):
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


class Outcome(Enum):
    SUCCEEDED = 1
    FAILED = 2
    UNCLEAR = 3


class Status(NamedTuple):
    """The cell that says that a row failed, or that cannot be understood."""

    heading: str
    text: str

    def reason(self, source: str) -> str:
        """Say why the run failed. `compute` writes its own reason after "failed: "."""
        if self.text.startswith("failed: "):
            return self.text.removeprefix("failed: ")
        return f"{self.heading} is {self.text} ({source})"


def status_columns(table: Table) -> dict[int, Kind]:
    """Return the columns that state success or failure, each with its way of doing so."""
    found = {}
    for column, heading in enumerate(table.header):
        name = "_".join(re.findall(r"[^\W_]+", normalize_heading(heading)))
        kind = next((kind for kind in Kind if kind.value.fullmatch(name)), None)
        if kind is not None and _cells_fit(kind, table, column):
            found[column] = kind
    return found


def read_statuses(table: Table) -> tuple[dict[int, Status], dict[int, Status]]:
    """Return the rows that failed, and the other rows whose status cannot be understood."""
    failed, unclear = {}, {}
    for column, kind in status_columns(table).items():
        texts = table.texts(column)
        outcomes = {text: _outcome(kind, text) for text in set(texts)}
        marks_successes = any(text and each is Outcome.SUCCEEDED for text, each in outcomes.items())
        if marks_successes and kind in (Kind.WORD, Kind.YES_IF_SUCCEEDED):
            outcomes[""] = Outcome.UNCLEAR  # A row without a mark may be an unfinished run.
        for row, text in enumerate(texts):
            if outcomes[text] is Outcome.FAILED:
                failed[row] = Status(table.header[column], text)
            elif outcomes[text] is Outcome.UNCLEAR:
                unclear[row] = Status(table.header[column], text)
    return failed, {row: status for row, status in unclear.items() if row not in failed}


def _cells_fit(kind: Kind, table: Table, column: int) -> bool:
    """Rule out columns that only share a status's heading, such as an `error` of 0.02."""
    texts = {text for text in table.texts(column) if text}
    numbers = [number for number in map(parse_number, texts) if number is not None]
    if kind in (Kind.ERROR_MESSAGE, Kind.REMARK):
        return not numbers and not any(text[0] in "±+<0123456789" for text in texts)
    if kind is Kind.POSSIBLY_WORD:
        outcomes = set(map(partial(_outcome, Kind.WORD), texts))
        return not numbers and bool(outcomes - {Outcome.UNCLEAR})
    return all(number.is_integer() for number in numbers)


def _outcome(kind: Kind, text: str) -> Outcome:
    word = text.lower().strip().removesuffix(".0")
    if not word:
        return Outcome.SUCCEEDED
    denies_failure = bool(DENIED_FAILURE.search(word))
    names_failure = bool(FAILURE.search(DENIED_FAILURE.sub("", word)))
    if kind is Kind.REMARK:
        return Outcome.UNCLEAR if names_failure else Outcome.SUCCEEDED
    if names_failure:
        return Outcome.FAILED
    if denies_failure or SUCCESS.fullmatch(word.rstrip(".!")):
        return Outcome.SUCCEEDED
    if kind is Kind.ERROR_MESSAGE:
        return Outcome.SUCCEEDED if word in NO or is_blank(word) else Outcome.FAILED
    if kind is Kind.EXIT_CODE and not is_blank(word):
        return Outcome.SUCCEEDED if word in ("0", "0:0") else Outcome.FAILED  # Slurm writes 0:0
    if kind is Kind.YES_IF_FAILED and word in YES | NO:
        return Outcome.FAILED if word in YES else Outcome.SUCCEEDED
    # A status of 0 may be an exit code or mean false, so neither 0 nor 1 is clear.
    is_clear = kind is Kind.YES_IF_SUCCEEDED or word not in ("0", "1")
    if is_clear and word in (YES | NO) - {"none"}:
        return Outcome.SUCCEEDED if word in YES else Outcome.FAILED
    return Outcome.UNCLEAR
