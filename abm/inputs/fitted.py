"""What a fitted scenario must tell whoever uses it: the fit's doubts, and its placeholders."""

from typing import Any

from abm.inputs.overrides import Tables, value_in
from abm.inputs.settings import FittedSettings

OF_A_FIT = ("From the fit", "These are still the fit's placeholders")
"""How its warnings begin."""


def still_placeholders(fitted: FittedSettings | None, tables: Tables) -> list[str]:
    made_up = fitted.placeholders if fitted else {}
    return [key for key, value in made_up.items() if _is_unchanged(value, value_in(tables, key))]


def notes_of(fitted: FittedSettings | None, tables: Tables) -> list[str]:
    """As warnings."""
    notes = [f"{OF_A_FIT[0]}: {doubt}" for doubt in fitted.doubts] if fitted else []
    if keys := still_placeholders(fitted, tables):
        notes.append(
            f"{OF_A_FIT[1]}: {', '.join(keys)}. Put in your own values; "
            "to accept one as it is, remove it from [fitted.placeholders]."
        )
    return notes


def caveat_of(fitted: FittedSettings | None, tables: Tables) -> str:
    """The same in one sentence, to stand beside the figures."""
    keys, reasons = still_placeholders(fitted, tables), []
    if fitted and fitted.doubts:
        reasons.append("the fit behind the scenario is in doubt, as the warnings say")
    if keys:
        reasons.append(f"there are still placeholders for {', '.join(keys)}")
    return f"Take care with these figures: {'; and '.join(reasons)}." * bool(reasons)


def _is_unchanged(made_up: Any, now: Any) -> bool:
    """A table may have gained its defaults."""
    if isinstance(made_up, dict) and isinstance(now, dict):
        return made_up.items() <= now.items()
    return bool(made_up == now)
