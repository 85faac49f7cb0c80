"""The errors that riskpact raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message says what, where, and how to mend it.

    Example:
        >>> try:
        ...     abm.load("one-node", {"steps": 0})
        ... except abm.InputError as error:
        ...     print("steps" in str(error))
        True
    """


class ReplayError(RuntimeError):
    """The Mesa agents and the compiled rollout disagree, so no verdict can be trusted.

    `audit` raises it. The usual cause is a contract or policy of your own that is not a pure
    function.

    Example:
        >>> import numpy as np
        >>> class Fee:
        ...     opening, settle = 60.0, lambda self, state: state.account
        ...     terms = lambda self, state: abm.Terms(effort=1.0 if state.xp is np else 2.0)
        ...     accrue = lambda self, state, terms, seen: state.account - terms.effort[0]
        >>> abm.audit(abm.load("one-node", {"steps": 4}), contract=Fee())
        Traceback (most recent call last):
        abm.errors.ReplayError: The Mesa agents and the compiled rollout disagree on ...
    """


def fault_text(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
