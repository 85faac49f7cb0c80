"""The page that Solara serves: the verdict, Mesa's buttons, the settings and the game's figures."""

import base64
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import solara
import solara.lab
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from abm.checks.wording import counted, some
from abm.dashboard import controls, text, work
from abm.dashboard.game import LiveGame
from abm.dashboard.panels import MAPPED, CoursePanel, LimitPanel, LivePanel, NetworkPanel
from abm.experiments.text.readable import Readable, printable
from abm.inputs.scenario import Scenario
from abm.reporting.folder import REPORT
from abm.reporting.rerun import SCENARIO_FILE

scenario: Scenario | None = None
own = controls.PLAIN
"""Both are set by the server before it starts."""

_STYLE = """
.live-page { display: grid; gap: 10px 20px; align-items: start; font-size: 14px;
    grid: "settings verdict verdict" auto "settings buttons files" auto "settings game game" 1fr
        / 270px minmax(0, 1fr) auto; }
@media (max-width: 960px) {
    .live-page { grid: "verdict" "buttons" "settings" "game" "files" / minmax(0, 1fr); } }
.live-page p { margin-bottom: 4px; overflow-wrap: anywhere; }
.live-page summary { cursor: pointer; font-weight: bold; padding: 6px 0; }
.live-page .v-alert { margin: 0; font-size: 14px; }
.theme--light .v-alert__content { color: #222; }
.live-page .v-input__slider .v-label { width: 11em; font-size: 14px; white-space: nowrap; }
.live-row { display: flex; flex-wrap: wrap; gap: 8px 12px; align-items: center; }
.live-pending .v-label { color: #c45500 !important; font-weight: bold; }
.live-verdict { padding: 8px 12px; border-left: 6px solid #777; background: #8881; }
.live-verdict.holds { border-color: #0173b2; background: #0173b218; }
.live-verdict.broken { border-color: #d55e00; background: #d55e0018; }
.live-verdict .live-text > p:first-child { font-size: 16px; font-weight: 500; }
.live-panels { display: grid; gap: 12px; align-items: start;
    grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr)); }
.live-panels img { width: 100%; }
.live-panels > details:not(:last-child) { max-height: 24em; overflow-y: auto; }
.live-panels > details:last-child { grid-column: 1 / -1; }
.live-text table { width: 100%; max-width: 36em; margin-bottom: 8px; border-collapse: collapse;
    font-variant-numeric: tabular-nums; font-size: 13px; }
.live-text th, .live-text td { padding: 2px 4px; text-align: right; overflow-wrap: anywhere;
    border-bottom: 1px solid #8884; }
.live-text tr > :first-child { text-align: left; padding-left: 0; }
"""


@solara.component
def Page() -> None:
    base, router = scenario, solara.use_router()
    assert base is not None
    # The settings live in the address, so that a reload or a bookmark restores them.
    values, refused = controls.from_query(base, own, router.search or "")
    arguments = {"base": base, "own": own, **values}
    game = solara.use_reactive(solara.use_memo(lambda: LiveGame(**arguments), []))
    # Mesa reads each of these as a reactive value, even its own defaults.
    stride, pause, threads = map(solara.use_reactive, (1, 50, False))
    pending = game.value.differences(LiveGame(**arguments))

    def change(name: str, value: Any) -> None:
        router.push(f"/?{controls.as_query(base, own, values | {name: value})}".rstrip("?"))

    title = printable(base._title)
    # One element, or Solara would take the first for a sidebar.
    with solara.Div(classes=["live-page"]):
        solara.Title(f"{title} – riskpact")
        solara.Style(_STYLE)
        with solara.AppBar():
            solara.AppBarTitle(title)
            solara.lab.ThemeToggle()
        with solara.Div(classes=["live-row"], style="grid-area: buttons"):
            ModelController(
                game,
                model_parameters=arguments,
                render_interval=stride,
                play_interval=pause,
                use_threads=threads,
            )
            if pending:
                solara.Warning("Changes marked * are not applied yet. Press Reset.", dense=True)
            if refused:
                solara.Warning(printable(f"Ignored in the address: {some(refused)}."), dense=True)
        with _folded("Settings", style_="grid-area: settings"):
            _settings(base, values, pending, change)
            solara.SliderInt(f"Steps a picture: {stride.value}", stride, min=1, max=50)
        # Keyed, so that nothing of one game outlives it on the page.
        GameView(game.value, is_stale=bool(pending - {"policy"})).key(f"game-{id(game.value)}")


def _settings(
    base: Scenario, values: dict[str, Any], pending: set[str], change: Callable[[str, Any], None]
) -> None:
    lists, idle = controls.controls(base, own), controls.idle_sliders(base, values["kind"])
    for name, value in values.items():
        mark, on_value = " *" * (name in pending), partial(change, name)
        with solara.Div(classes=["live-pending"] if mark else []):
            if name in lists:
                label, options = lists[name]["label"] + mark, lists[name]["values"]
                solara.Select(label, options, value, on_value)
                continue
            label, low, high = controls.SLIDERS[name]
            label = f"{label[:-2]}: no effect" if name in idle else f"{label} {value:g}{mark}"
            solara.SliderFloat(label, value, low, high, 0.1, on_value, disabled=name in idle)


@solara.component
def GameView(game: LiveGame, is_stale: bool) -> None:
    update_counter.get()
    stage, set_stage = solara.use_state("")
    is_asked, set_asked = solara.use_state(False)

    def work_on() -> None:
        set_stage("Starting")
        (game.judge if is_asked else game.prepare)(set_stage)
        set_stage("")

    solara.use_effect(lambda: game.abandon, [])
    if error := solara.use_thread(work_on, [is_asked], intrusive_cancel=False).error:
        raise error
    verdict = text.Verdict(game.audit) if game.audit and not is_stale else None
    warnings = text.warnings_of(game) if game.runs else []
    with solara.Div(style="display: contents"):
        tone = verdict.tone if verdict else "plain"
        with solara.Div(classes=["live-verdict", tone], style="grid-area: verdict"):
            if verdict:
                _text(verdict)
                if warnings:
                    solara.Text(f"See also {counted(len(warnings), 'warning')}, below the figures.")
            elif is_stale:
                solara.Text("No verdict: the settings have changed. Press Reset to apply them.")
            elif game.refusal:
                solara.Text(f"No verdict. {printable(game.refusal)}")
            elif game.runs and not (is_asked or stage):
                with solara.Div(classes=["live-row"]):
                    solara.Button("Audit", color="primary", on_click=lambda: set_asked(True))
                    solara.Text("Does the contract hold? The audit searches for a way to beat it.")
            if stage:
                solara.Div(children=[f"{stage}…"], attributes={"role": "status"})
                solara.ProgressLinear(True)
            if game.problem:
                solara.Error(f"{printable(game.problem)} Change the settings, then press Reset.")
        if game.runs and not game.problem:
            with solara.Column(style="grid-area: game"):
                Figures(game)
                for warning in warnings:
                    solara.Warning(printable(warning), dense=True)
        if game.runs and not is_stale:
            Downloads(game, verdict is not None, set_stage)


@solara.component
def Downloads(game: LiveGame, has_audit: bool, set_stage: Callable[[str], None]) -> None:
    def saved(name: str) -> bytes:
        assert game.audit
        try:
            with game.attending(set_stage):
                return work.saved(game.audit, name)
            return b""
        finally:
            set_stage("")

    # A download starts afresh whenever it is given another function.
    files = solara.use_memo(
        lambda: [
            ("Scenario", SCENARIO_FILE, game.case.to_toml),
            ("Report", REPORT, partial(saved, REPORT)),
            ("All results", "audit.zip", partial(saved, "audit.zip")),
        ],
        [],
    )
    with solara.Div(classes=["live-row"], style="grid-area: files"):
        for label, name, content in files if has_audit else files[:1]:
            solara.FileDownload(content, name, label)


@solara.component
def Figures(game: LiveGame) -> None:
    """Drawn anew when Mesa has played, and not at each stage of an audit that runs meanwhile."""
    update_counter.get()
    names = {printable(name): name for name in game.run.reviews.series}
    colouring, series = solara.use_reactive("effort"), solara.use_reactive(next(iter(names), ""))
    panel = solara.use_memo(lambda: cache(lambda kind, quantity: kind(game, quantity)), [])
    terms = text.Terms(game)
    with solara.Div(classes=["live-panels"]):
        with solara.Div():
            _text(text.Results(game))
            _text(text.Status(game))
        if names:
            with solara.Div():
                _image(panel(LimitPanel, names[series.value]))
                if len(names) > 1:
                    solara.Select("Limit to draw", [*names], series, dense=True)
            _terms(terms)
        for quantity in ("effort", "risk", "accrued"):
            _image(panel(CoursePanel, quantity))
        _image(panel(NetworkPanel, colouring.value))
        with solara.Column():
            solara.ToggleButtonsSingle(colouring, list(MAPPED), dense=True)
            _text(text.NodeList(game, colouring.value))
        if not names:
            _terms(terms)


def _terms(terms: text.Terms) -> None:
    with _folded("The terms"):
        _text(terms)


def _folded(summary: str, **looks: str) -> Any:
    heading = solara.v.Html(tag="summary", children=[summary])
    return solara.v.Html(tag="details", attributes={"open": True}, children=[heading], **looks)


def _text(told: Readable) -> None:
    solara.HTML("div", unsafe_innerHTML=told._repr_html_(), classes=["live-text"])


def _image(panel: LivePanel) -> None:
    source = f"data:image/svg+xml;base64,{base64.b64encode(panel.svg()).decode()}"
    solara.v.Html(tag="img", attributes={"src": source, "alt": panel.description()})
