"""Take the README's picture of "How it works": python -m assets.make_demo"""

from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser.driver import App, launch, serve

if __name__ == "__main__":
    with sync_playwright() as playwright, serve() as url:
        app = App(launch(playwright), url)
        app.click("How it works")
        app.open("2. The model")
        for _ in range(9):
            app.click("Draw another survey")
        app.page.mouse.move(0, 0)
        app.page.evaluate("document.activeElement.blur()")
        app.settle()
        app.page.screenshot(
            path=Path(__file__).with_name("demo.png"), clip=app.main.bounding_box() | {"height": 625}
        )
