"""The page that Solara serves: Mesa's controls beside the game's figures."""

from collections.abc import Callable

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from abm.dashboard.controls import Own, controls
from abm.dashboard.game import LiveGame, design_for
from abm.dashboard.panels import MAPPED, CoursePanel, LivePanel, NetworkPanel
from abm.dashboard.text import NodeList, Results, Status
from abm.experiments.text.readable import Readable, printable
from abm.inputs.scenario import Scenario

scenario: Scenario | None = None
own = Own()
"""Both are set by the server before it starts."""

_STYLE = """
.live-panels { display: grid; gap: 12px; align-items: start;
    grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); }
.live-panels img { width: 100%; max-width: none; }
.live-text { font-size: 14px; }
.v-alert__content { font-size: 14px; }
.theme--light .v-alert__content { color: #222; }
.live-text p { margin-bottom: 4px; }
.live-text table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.live-text th, .live-text td { padding: 2px 6px; text-align: right; overflow-wrap: anywhere;
    border-bottom: 1px solid #8884; }
.live-text tr > :first-child { text-align: left; padding-left: 0; }
.v-navigation-drawer .v-card__title { padding-top: 8px; padding-bottom: 4px; }
.v-navigation-drawer .v-card__text { padding-bottom: 8px; }
.v-navigation-drawer .v-input__slider .v-label { min-width: 7em; }
"""


@solara.component
def Page() -> None:
    assert scenario is not None
    game = solara.use_reactive(solara.use_memo(lambda: LiveGame(scenario, own=own), []))
    title = printable(scenario.settings.title or scenario.source or "riskpact")
    # One column, or Solara would take the first element for a sidebar.
    with solara.Column(gap="0"):
        solara.Style(_STYLE)
        # The figures go beside SolaraViz: inside it they would get tiles of a fixed size.
        SolaraViz(game, components=[], model_params=controls(scenario, own), name=title)
        solara.Text("Press Reset after you change the policy or a parameter.", classes=["caption"])
        GameView(game.value)


@solara.component
def GameView(game: LiveGame) -> None:
    update_counter.get()
    stage, set_stage = solara.use_state("")
    prepared, set_prepared = solara.use_state(None)
    colouring = solara.use_reactive("effort")

    def prepare() -> None:
        game.prepare(lambda stage, share: set_stage(stage))
        set_prepared(game)

    def abandon_when_replaced() -> Callable[[], None]:
        return game.abandon

    solara.use_effect(abandon_when_replaced, [game])
    preparation = solara.use_thread(prepare, [game], intrusive_cancel=False)
    if preparation.error:
        raise preparation.error
    if prepared is not game:
        solara.Text(f"{stage or 'Starting'}…")
        solara.ProgressLinear(True)
    elif game.problem:
        solara.Error(f"{printable(game.problem)} Change the parameters, then press Reset.")
    elif game.runs:
        Figures(game, game.steps, colouring)


@solara.component
def Figures(game: LiveGame, steps: int, colouring: solara.Reactive[str]) -> None:
    """`steps` is given so that each step draws anew."""
    courses = solara.use_memo(
        lambda: [CoursePanel(game, quantity) for quantity in ("effort", "risk", "accrued")], [game]
    )
    maps = solara.use_memo(lambda: {name: NetworkPanel(game, name) for name in MAPPED}, [game])
    with solara.Column():
        _text(Status(game))
        with solara.Div(classes=["live-panels"]):
            for course in courses:
                _image(course)
            _image(maps[colouring.value])
            with solara.Column():
                solara.ToggleButtonsSingle(colouring, list(MAPPED), dense=True)
                _text(NodeList(game, colouring.value))
            _text(Results(game))
        for warning in design_for(game.case).warnings:
            solara.Warning(printable(warning), dense=True)


def _text(text: Readable) -> None:
    solara.HTML("div", unsafe_innerHTML=text._repr_html_(), classes=["live-text"])


def _image(panel: LivePanel) -> None:
    solara.Image(panel.svg(), format="svg+xml")
