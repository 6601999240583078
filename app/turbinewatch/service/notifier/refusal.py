"""Why a receiver did not take a message, and what the dispatcher should do about it."""

from dataclasses import dataclass

# The longest that one attempt may take.
TIMEOUT_S = 10.0


@dataclass(frozen=True)
class Refusal:
    reason: str
    # The receiver as a whole is away or busy, so other messages would fare no better.
    general: bool = False
    gone: bool = False
    retry_after_s: float = 0.0
    # Some of those it was meant for have it, so trying again would repeat it to them.
    partial: bool = False
