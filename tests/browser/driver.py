"""Start the app, and drive it as a user would."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PAGES = [
    "Start",
    "Data",
    "Estimators",
    "Estimates",
    "Precision",
    "Diagnostics",
    "Compare",
    "Questions",
    "Export",
]
PATIENCE = 1000 * int(os.environ.get("SAE_BROWSER_SECONDS", 60))
expect.set_options(timeout=PATIENCE)

# The page looks idle between asking for a run and the server's first answer, however long that takes.
WATCH_REQUESTS = """
const RERUN = 0x5a, send = WebSocket.prototype.send;  // the protobuf tag of BackMsg.rerun_script
WebSocket.prototype.send = function (message) {
    if (message[0] === RERUN) {
        window.unanswered = true;
        this.addEventListener('message', () => { window.unanswered = false; }, {once: true});
    }
    send.call(this, message);
};
window.clicks = 0;
document.addEventListener('pointerdown', () => window.clicks++, true);"""
# With no graphics card, a spinner alone keeps a core busy.
STILL = """{
    const style = new CSSStyleSheet();
    style.replaceSync(`*, ::before, ::after { animation-duration: 0s !important;
        transition-duration: 0s !important; caret-color: transparent !important; }`);
    document.adoptedStyleSheets = [style];
}"""
IS_SETTLED = """pause => {
    const running = document.querySelector('[data-testid=stApp]').dataset.testScriptState !== 'notRunning';
    if (running || window.unanswered || document.querySelector('[data-testid=stSkeleton]'))
        window.idleSince = performance.now();
    const moving = document.getAnimations().some(
        a => a.playState === 'running' && isFinite(a.effect.getComputedTiming().endTime));
    return !moving && performance.now() - window.idleSince > pause;
}"""
# A scroll closes an open list, and its event comes a frame late.
SCROLL_TO = """async element => {
    element.scrollIntoView({block: 'center'});
    await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
}"""
SIDEWAYS = """() =>
    [...document.querySelectorAll('.dvn-scroller, [data-testid=stHtml], [data-testid=stMain]')]
    .filter(e => e.offsetParent && e.scrollWidth > e.clientWidth + 2).map(e => e.parentElement.textContent)"""
# A long table is drawn on a canvas, so its texts and widths are taken from the component that draws it.
CUT_OR_EMPTY = """async () => {
    const faults = [], pen = document.createElement('canvas').getContext('2d');
    const shown = selector => [...document.querySelectorAll(selector)].filter(e => e.checkVisibility());
    const needFigures = (name, rows) => {
        if (!rows.some(cells => cells.slice(1).some(Boolean))) faults.push(`empty: ${name}`);
    };
    for (const table of shown('table.figures')) {
        const rows = [...table.tBodies[0].rows].map(row => [...row.cells]);
        needFigures(table.tHead.innerText, rows.map(cells => cells.map(cell => cell.innerText.trim())));
        const cut = rows.flat().filter(cell => cell.scrollWidth > cell.clientWidth + 1);
        faults.push(...cut.map(cell => `cut: ${cell.innerText}`));
    }
    for (const grid of shown('[data-testid=stDataFrame]')) {
        for (let tries = 0; !grid.querySelector('canvas') && tries < 600; tries++)
            await new Promise(done => setTimeout(done, 50));
        const canvas = grid.querySelector('canvas');
        let fiber = canvas[Object.keys(canvas).find(key => key.startsWith('__reactFiber'))];
        while (!fiber.memoizedProps?.getCellContent) fiber = fiber.return;
        const {columns, getCellContent, rows, theme} = fiber.memoizedProps;
        const titled = columns.map((column, place) => ({...column, place})).filter(column => column.title);
        const texts = Array.from({length: Math.min(rows, 400)}, (_, row) => titled.map(({place}) => {
            const cell = getCellContent([place, row]);
            return cell.kind === 'boolean' ? '.' : cell.displayData ?? cell.data?.value ?? '';
        }));
        needFigures(titled.map(column => column.title), texts);
        pen.font = `${theme.baseFontStyle} ${theme.fontFamily}`;
        titled.forEach(({title, width}, place) => {
            const isCut = text => pen.measureText(text).width + theme.cellHorizontalPadding + 2 > width;
            faults.push(...[title, ...texts.map(cells => cells[place])].filter(isCut).map(t => `cut: ${t}`));
        });
    }
    return [...new Set(faults)];
}"""


def launch(playwright):
    """With no graphics card to use, and no toolbars to load for each window."""
    unused = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI"
    flags = ["--disable-gpu-compositing", "--disable-gpu-rasterization", f"--disable-features={unused}"]
    return playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@contextmanager
def serve(command=None, cwd=None, env=None, more=()):
    with socket.socket() as probe:
        probe.bind(("localhost", 0))
        port = probe.getsockname()[1]
    command = command or [sys.executable, "-c", "from dashboard.launch import main; main()"]
    flags = ["--server.port", str(port), "--server.headless", "true", *more]
    server = subprocess.Popen([*command, *flags], cwd=cwd, env=env, stdout=subprocess.DEVNULL)
    url = f"http://localhost:{port}"
    try:
        for _ in range(3000):
            try:
                urllib.request.urlopen(f"{url}/_stcore/health").close()
                break
            except OSError:
                assert server.poll() is None, "the app did not start"
                time.sleep(0.02)
        yield url
    finally:
        server.kill()
        server.wait()


class App:
    def __init__(self, browser, url, scheme="light", pause=350):
        """A page has settled once it has been still for a `pause`, in milliseconds."""
        self.pause = pause
        self.context = browser.new_context(viewport={"width": 1280, "height": 720}, color_scheme=scheme)
        self.context.add_init_script(WATCH_REQUESTS + STILL)
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE)
        self.main = self.page.get_by_test_id("stMain")
        self.page.goto(url)
        self.sees("A reliable figure for every district")
        self.settle()

    def settle(self):
        """Wait until the script is idle and the page is still, and check that nothing broke."""
        self.page.evaluate("window.idleSince = performance.now()")
        self.page.wait_for_function(IS_SETTLED, arg=self.pause, timeout=180_000, polling=60)
        text = self.main.inner_text()
        assert not re.search(r"Traceback|our fault|\bnan\b", text), text

    def sees(self, text):
        expect(self.main.get_by_text(text).first).to_be_visible()

    def has_cell(self, text, table=0):
        """Long tables are drawn on a canvas, with a hidden copy of their visible cells."""
        grid = (
            self.main.locator("[data-testid=stDataFrame], table.figures").locator("visible=true").nth(table)
        )
        grid.scroll_into_view_if_needed()
        expect(grid.locator("td").filter(has_text=text).first).to_be_attached()

    def fits_the_screen(self):
        """The first figure is whole, and nothing scrolls sideways."""
        assert self.page.evaluate(SIDEWAYS) == []
        box = self.main.locator(".js-plotly-plot, table.figures").first.bounding_box()
        assert box["y"] + box["height"] <= 720

    def clicks(self):
        """So far, with one for each upload."""
        return self.page.evaluate("window.clicks")

    def text(self):
        return self.main.inner_text()

    def go(self, title):
        self.page.get_by_test_id("stSidebarNav").get_by_text(title, exact=True).click()
        self.sees("A reliable figure" if title == "Start" else re.compile(f"^{title}$"))
        self.settle()

    def click(self, name, nth=0):
        self.page.get_by_role("button", name=name).locator("visible=true").nth(nth).click()
        self.settle()

    def open(self, text, nth=0):
        """Click a tab, a radio button, a checkbox or a folded section."""
        self.main.get_by_text(text, exact=True).locator("visible=true").nth(nth).click()
        self.settle()

    def field(self, label, nth=0):
        title = self.page.get_by_test_id("stWidgetLabel").get_by_text(label, exact=True)
        return (
            self.main.get_by_test_id("stElementContainer").filter(has=title).locator("visible=true").nth(nth)
        )

    def value(self, label, nth=0):
        field = self.field(label, nth)
        return " ".join(
            [*field.inner_text().split("\n")[1:], field.locator("input").first.input_value()]
        ).strip()

    def choose(self, label, *options, nth=0):
        for option in options:
            box = self.field(label, nth).locator("input").first
            box.evaluate(SCROLL_TO)
            box.click()
            box.fill(option)
            name = re.compile(rf"^{re.escape(option)}( \(to publish\))?$".replace("/", r"\/"))
            self.page.get_by_role("option", name=name).first.click()
            self.page.evaluate("document.activeElement.blur()")  # the box may be drawn anew by now
            self.settle()

    def add_model(self, title):
        self.choose("Kind of model", "All methods, by paper")
        box = self.field("Method").locator("input").first
        box.click()
        box.fill(title)
        self.page.get_by_role("option", name=re.compile(rf": {re.escape(title)}$")).first.click()
        self.settle()
        self.click("Add model")

    def clear(self, label, nth=0):
        self.field(label, nth).get_by_role("button", name="Clear").click()
        self.settle()

    def pick(self, label, option):
        """In the sidebar."""
        self.page.get_by_test_id("stSidebar").get_by_role("combobox", name=label).click()
        self.page.get_by_role("option", name=option, exact=True).click()
        self.settle()

    def type(self, label, text, nth=0):
        box = self.field(label, nth).locator("input").first
        box.fill(text)
        box.press("Enter")
        self.settle()

    def upload(self, label, path):
        area = self.page.get_by_test_id("stFileUploader").filter(has_text=label).locator("visible=true").first
        with self.page.expect_response(re.compile("upload_file")):
            area.locator("input[type=file]").set_input_files(path)
        self.page.evaluate("window.clicks++")
        self.page.wait_for_timeout(300)
        self.settle()

    def open_project(self, content, name="project.zip"):
        self.click("Open a project")
        self.upload("A saved project", {"name": name, "mimeType": "application/zip", "buffer": content})
        self.sees(re.compile("^Estimates$"))
        self.settle()

    def download(self, name):
        if not self.page.get_by_role("button", name=name).count():
            self.open("More downloads")
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).first.click()
        return Path(download.value.path()).read_bytes()

    def shot(self, name, whole=True):
        """Saved only if SAE_SCREENSHOTS names a folder."""
        if folder := os.environ.get("SAE_SCREENSHOTS"):
            height = self.main.evaluate("e => e.scrollHeight") if whole else 720
            self.page.set_viewport_size({"width": 1280, "height": min(height, 4000)})
            self.page.mouse.move(0, 0)
            self.page.wait_for_timeout(700)
            self.page.screenshot(path=Path(folder, f"{name}.png"))
            self.page.set_viewport_size({"width": 1280, "height": 720})
