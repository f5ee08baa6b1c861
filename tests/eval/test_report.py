"""The report, in a real browser with no network."""

import base64
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from ridehail_eval import evaluate
from ridehail_gym import Demand, RideHailWarning, Supply, Zones
from town import town

MARKUP = "<script>document.title='x'</script><b>&amp;"
MATHS = "_$\\nonsense{$ 成都\x07"


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("There is no Chromium on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


def opened(browser, results, tmp_path):
    """The report, moved away from the files that were written with it."""
    alone = (results.folder / "report.html").rename(tmp_path / "alone.html")
    page, fetched, complaints = browser.new_context(offline=True).new_page(), [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())
    assert [address for address in fetched if not address.startswith("data:")] == [alone.as_uri()]
    assert complaints == []
    assert all(image.evaluate("image => image.naturalWidth") > 500 for image in page.locator("img").all())
    return page


def words_in(image):
    svg = base64.b64decode(image.get_attribute("src").partition(",")[2])
    return " ".join(" ".join(ElementTree.fromstring(svg).itertext()).split())


@pytest.mark.slow
def test_the_report_shows_the_table_and_every_picture_and_keeps_names_as_text(browser, tmp_path):
    zones = Zones.squares([(0, 0), (0, 3), (4, 0)], 1.5, names=[MARKUP, MATHS, "C"])
    city = town(name=MARKUP, zones=zones)
    with pytest.warns(RideHailWarning, match="The letters 成 都 ") as warned:
        results = evaluate(city, {MARKUP: "batch", MATHS: "mma"}, days=3, jobs=1, out=tmp_path / "out")
    assert [("pdf." in str(each), "summary.tex" in str(each)) for each in warned] == [(1, 0), (0, 1)]
    page, mma = opened(browser, results, tmp_path), results.summary.row(1, named=True)
    assert page.title() == f"Evaluation: {MARKUP}"
    assert page.locator("script, b").count() == 0
    assert page.locator("td").first.inner_text() == MARKUP
    cells = page.locator("tbody tr").nth(1).locator("td").all_inner_texts()
    assert cells[3:5] == [
        f"{mma['gain_pct']:+.1f}%",
        f"{mma['gain_low_pct']:+.1f} to {mma['gain_high_pct']:+.1f}",
    ]
    pictures = {image.get_attribute("alt"): words_in(image) for image in page.locator("img").all()}
    assert list(pictures) == [
        "Gain over reference",  # whose label is too long for a heading
        "Gain by zone of origin",
        "Gain by hour",
        "The city over the day",
        "Origins and destinations",
        "Planned and achieved destination shares",
        "Riders' waiting times",
        "Vehicle use and empty distance",
        "Completion by zone",
    ]
    assert all(MATHS[:-1] in words for words in pictures.values())
    pdfs = [file.read_bytes() for file in (results.folder / "figures").glob("*.pdf")]
    assert len(pdfs) == len(pictures) == len(list((results.folder / "figures").glob("*.svg")))
    assert all(b"/MediaBox [ 0 0 518.4 " in pdf and b"/Type3" not in pdf for pdf in pdfs)
    profile = results.profiles[MATHS]
    assert (
        f"{profile['completed'][0].sum() / profile['requested'][0].sum():.0%}"
        in pictures["Completion by zone"]
    )
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("zones", "requests"), [(1, 0), (60, 2)])
def test_an_empty_city_and_a_large_one_are_drawn(browser, tmp_path, zones, requests):
    city = town(
        zones=Zones.squares([divmod(zone, 8) for zone in range(zones)], 1),
        demand=Demand(np.full(zones, requests), np.eye(zones)),
        supply=Supply(np.full(zones, requests)),
    )
    page = opened(browser, evaluate(city, "batch", days=1, jobs=1, out=tmp_path / "out"), tmp_path)
    assert page.locator("img").count() == 6
    assert page.get_by_text("None of these policies sets match targets").is_visible()
