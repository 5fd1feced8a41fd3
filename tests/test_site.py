"""The site builds with no warning, can be searched, and loads nothing from the network."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from sphinx.cmd.build import build_main

ROOT = Path(__file__).parent.parent
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_site_works_offline(tmp_path):
    assert build_main(["-q", "-W", "-c", str(ROOT / "docs"), str(ROOT), str(tmp_path)]) == 0
    faults = []

    def local_only(route):
        if route.request.url.startswith("file:"):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.route("**/*", local_only)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto((tmp_path / "index.html").as_uri())
        page.wait_for_url("**/README.html")
        assert page.evaluate("document.querySelector('article img').naturalWidth") > 0
        page.get_by_placeholder("Search").fill("equilibration")
        page.keyboard.press("Enter")
        found = page.locator("#search-results a[href*='recipes/equilibration']").first
        expect(found).to_be_visible(timeout=30_000)
        found.click()
        expect(page.locator("h1")).to_contain_text("Equilibration")
    assert not faults
