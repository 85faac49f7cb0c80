"""The long work that all tabs share: one piece at a time, with the latest results kept."""

import io
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from abm.dashboard.controls import Own
from abm.economy.protocols import Contract
from abm.engine import progress
from abm.experiments.audit import audit
from abm.experiments.audit_result import Audit
from abm.experiments.simulate import contract_and_warnings
from abm.inputs.scenario import Scenario
from abm.offers.offer import Offer
from abm.reporting.folder import REPORT, save

T = TypeVar("T")

WAITING = "Waiting for other work to end, such as an audit in another tab"
_KEPT = 8

closing = threading.Event()
drawing = threading.Lock()
"""Each browser tab has a thread of its own, and matplotlib is not thread-safe."""
_working = threading.Lock()


class Designed(NamedTuple):
    contract: Contract
    warnings: tuple[str, ...]
    negative_pay_shares: tuple[float, ...]


_designs: dict[Scenario, Designed] = {}
_audits: dict[tuple[Scenario, Own], Audit] = {}


def design_for(scenario: Scenario) -> Designed:
    def designed() -> Designed:
        offer = Offer.of(scenario)
        return Designed(
            *contract_and_warnings(scenario, None, offer), (*offer.negative_pay_shares,)
        )

    return _kept(_designs, scenario, designed)


def audit_for(scenario: Scenario, own: Own) -> Audit:
    """As the command gives it, with the same --policy and --model."""
    policies = [] if own.policy is None else [own.policy]
    return _kept(
        _audits, (scenario, own), lambda: audit(scenario, policies=policies, model=own.model)
    )


def kept_audit(scenario: Scenario, own: Own) -> Audit | None:
    return _audits.get((scenario, own))


def saved(result: Audit, name: str) -> bytes:
    """The report, or under any other name an archive of all that `--out` writes."""
    with _in_turn(), tempfile.TemporaryDirectory(prefix="riskpact-") as folder:
        progress.report("Writing the report")
        # Progress redraws the page, which would wait for this very lock.
        with drawing, progress.listening(lambda stage, share: None):
            report = save(result, folder)
        if name == REPORT:
            return report.read_bytes()
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(Path(folder).rglob("*")):
                archive.write(file, file.relative_to(folder))
        return packed.getvalue()


def end_all_work() -> None:
    """Stop play, and wait for any search to stop: Python cannot exit cleanly from inside JAX."""
    closing.set()
    with _working:
        return


def _kept(table: dict[Any, T], key: Any, make: Callable[[], T]) -> T:
    """What is kept waits for nobody, so a tab can open and play while another searches."""
    if (found := table.get(key)) is not None:
        return found
    with _in_turn():
        if key not in table:
            progress.report("Designing the contract")
            table[key] = make()
            for old in [*table][:-_KEPT]:
                del table[old]
        return table[key]


@contextmanager
def _in_turn() -> Iterator[None]:
    while not _working.acquire(timeout=0.2):
        progress.report(WAITING)
    try:
        yield
    finally:
        _working.release()
