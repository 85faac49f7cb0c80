"""The errors that riskpact raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message says what, where, and how to mend it."""


class ReplayError(RuntimeError):
    """The Mesa agents and the compiled rollout disagree, so no verdict can be trusted."""
