"""The words that stand where a number is missing."""

import polars as pl

# What PI, OPC and other historians write, in lower case and without spaces and marks.
_STATES = (
    # Of quality.
    r"(?:bad|uncertain|invalid)[a-z]*|(?:sample|setto)bad|doubtful|stale|questionable|unknown",
    r"substituted|filtered|trace|greatermm|snapfix|wrongtype|last(?:known|usable)(?:value)?",
    # Of a value that never came.
    r"(?:isusaw)?no(?:good|lab)?(?:data|value|sample|result|comm|event|signal)[a-z]*",
    r"not(?:connect(?:ed)?|available|found|good|converge)|unavailable|disconnected|accessdenied",
    r"ptcreated|configure|tagnotfound|waitingforinitialdata|futuredataunsupported",
    r"resizetoshowallvalues|dst(?:forward|back)",
    # Of a source that is off or has failed.
    r"[a-z]*(?:timeout|fail(?:ed|ure)?|error|shut(?:down)?)|unitdown|(?:arc)?offline",
    r"(?:scan|calc|alarm)o(?:ff|n)|offscan|outofserv(?:ice)?",
    # Of a value beyond a limit.
    r"(?:over|under|(?:inp(?:ut)?)?out(?:of)?)(?:range|[ul]cl|wl)|(?:calc)?(?:over|under)flo?w(?:st)?",
)
_WORDS = (
    r"^(?:|-+|[—–.]|[?*]+|[-+]?(?:nan|inf|infinity)|n[/.]?a\.?|nat|null|none|nil|missing"
    r"|\\n|<na>|[<(\[]null[>)\]]|#.*|\[-\d+\].*|-?1\.#(?:ind|inf|qnan)0*)$"
)


def mean_no_value(cells: pl.Series) -> pl.Series:
    """The cells must be in lower case."""
    states = cells.str.replace_all(r"[\W_]", "").str.contains(f"^(?:{'|'.join(_STATES)})$")
    return states | cells.str.contains(_WORDS)
