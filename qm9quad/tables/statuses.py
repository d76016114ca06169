"""What a table says of each run's success."""

import re

from .table import Table, normalize_heading

GOOD = re.compile(
    r"|ok(ay)?|success\w*|succeeded|done|converged|complete\w*|finished|normal.*|pass\w*"
)
BAD = re.compile(
    r".*(fail|error|crash|time.?out|timed.out|(not|un|non).?conv|abort|kill|cancel|abnormal).*|"
    r"running|pending|queued|incomplete|unfinished|bad|out.of.memory|oom"
)
YES: tuple[str, ...] = ("true", "yes", "y", "t", "1")
NO: tuple[str, ...] = ("false", "no", "n", "f", "0")
STATUS = re.compile(r"(\w+_)?status|termination")
SUCCEEDED = re.compile(r"(\w+_)?(converged|convergence|success|successful|succeeded)|ok|finished")
FAILED = re.compile(r"(is_|has_)?failed|(exit|return)_?code")


def status_columns(table: Table) -> list[int]:
    kinds = (STATUS, SUCCEEDED, FAILED)
    return [
        column
        for column, heading in enumerate(table.header)
        if any(kind.fullmatch(normalize_heading(heading)) for kind in kinds)
    ]


def verdicts(table: Table) -> tuple[dict[int, str], dict[int, str]]:
    """By row: why a run failed, and a status that cannot be told good or bad."""
    failed, unclear = {}, {}
    for column in status_columns(table):
        heading = table.header[column]
        good, bad = (NO, YES) if FAILED.fullmatch(normalize_heading(heading)) else (YES, NO)
        if STATUS.fullmatch(normalize_heading(heading)):  # 0 may be an exit code, or false
            good, bad = good[:-1], bad[:-1]
        for place, text in enumerate(table.texts(column)):
            word = text.lower()
            is_code = "code" in normalize_heading(heading) and word not in ("", "0")
            if word in bad or BAD.fullmatch(word) or is_code:
                own = text.startswith("failed: ")
                failed[place] = text[8:] if own else f"{heading} is {text} ({table.name})"
            elif word not in good and not GOOD.fullmatch(word):
                unclear[place] = f"{heading} is {text!r}"
    return failed, unclear
