import base64
from xml.etree import ElementTree

import pytest
from reviewed import service_level

import abm

pytestmark = pytest.mark.browser

PHONE = {"width": 360, "height": 740}


def images_of(page):
    return page.eval_on_selector_all(
        "figure img",
        """images => images.map(image => ({
            title: image.alt, address: image.src, loaded: image.complete && image.naturalWidth > 0
        }))""",
    )


def words_in(image):
    drawing = ElementTree.fromstring(base64.b64decode(image["address"].partition(",")[2]))
    return {text.text for text in drawing.iter("{http://www.w3.org/2000/svg}text")}


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_an_audit_opens_offline_with_its_figures_and_names_as_text(
    page, outside_requests, audit_report, odd_scenario, tmp_path
):
    # By itself, as it would be after being mailed.
    alone = tmp_path / "report.html"
    alone.write_bytes(audit_report.read_bytes())
    asked, complaints = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())

    images = {image["title"]: image for image in images_of(page)}
    assert len(images) == 8
    assert all(image["loaded"] for image in images.values())
    assert words_in(images["The network, by mean effort"]) >= set(odd_scenario.names)
    assert page.locator("script").count() == 0
    assert page.title() == f"Audit: {odd_scenario.settings.title}"
    assert page.inner_text("h1") == odd_scenario.settings.title
    assert page.get_by_role("cell", name="<script>", exact=True).is_visible()
    assert fits_a_phone(page)
    verdict = page.get_by_text("The contract is BROKEN").bounding_box()
    assert verdict["y"] + verdict["height"] < PHONE["height"]
    assert [url for url in asked if not url.startswith("data:")] == [alone.as_uri()]
    assert (outside_requests, complaints) == ([], [])


@pytest.mark.slow
@pytest.mark.lowest
def test_every_other_report_opens_with_its_figures(
    page, outside_requests, odd_scenario, comparison, sweep_results, tmp_path
):
    names = ["数据库", "bell\x07", "x" * 200]
    unusual = abm.Scenario({"network": {"names": names, "links": [names[:2], names[1:]]}})
    results = {
        "design": (abm.design(odd_scenario), 7),
        "simulation": (comparison.simulations["fixed-fee"], 7),
        "comparison": (comparison, 9),
        "network": (unusual, 2),
        "sweep": (sweep_results, 3 * len(sweep_results.varied)),
    }
    for name, (result, count) in results.items():
        page.goto(abm.save(result, tmp_path / name).as_uri())
        assert [image["loaded"] for image in images_of(page)] == [True] * count, name
        assert page.locator("script").count() == 0, name
        assert fits_a_phone(page), name
    assert outside_requests == []


@pytest.mark.slow
def test_a_service_levels_reports_open_with_its_names_as_text(
    page, outside_requests, tmp_path, brief_training
):
    name = "<b>$5$ & up</b>"
    scenario = service_level({"limit": 5, "credit": 3}, **{"network.names": ["=<i>"]}).set(
        {"contract.clauses.a": None, "contract.clauses": {name: {"limit": 5, "credit": 3}}}
    )
    tuning = abm.tune(scenario, free={f"contract.clauses.{name}.credit": (2, 3)})
    for result, count in ((tuning, 3), (tuning.audit, 10)):
        page.goto(abm.save(result, tmp_path / str(count)).as_uri())
        assert [image["loaded"] for image in images_of(page)] == [True] * count
        assert page.get_by_role("cell", name=name, exact=True).is_visible()
        assert page.locator("b, i").count() == 0 and fits_a_phone(page)
    assert outside_requests == []
