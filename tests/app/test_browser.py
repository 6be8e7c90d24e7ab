"""The app as a user meets it: the command, the guard, and the page in Chromium."""

import http.client
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright
from support import INSTANCES

import rrap
from rrap.cli import serving

pytestmark = pytest.mark.slow

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<img src=x onerror=alert(1)>"
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "cnJhcCBycmFwIHJyYXAgIQ==",
}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    words = [sys.executable, "-m", "rrap", "app", "--port", "0", "--no-browser"]
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    folder = tmp_path_factory.mktemp("start")
    with subprocess.Popen(words, cwd=folder, env=environment, **options) as server:
        yield re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())[0]
        server.send_signal(signal.SIGINT)
        assert server.communicate(timeout=30)[1] == ""


@pytest.fixture
def page(address):
    if not CHROMIUM:
        assert not os.environ.get("RRAP_NEEDS_BROWSER"), "Chromium was not found"
        pytest.skip("Chromium was not found")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, faults = browser.new_page(viewport={"width": 1400, "height": 1000}), []
        own = (address.partition("/?")[0], "blob:", "data:")
        page.on("request", lambda one: one.url.startswith(own) or faults.append(one.url))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("pageerror", faults.append)
        page.goto(address)
        page.wait_for_function("window.did_handshake")
        yield page
        assert faults == []


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.get_by_label(label).press("Enter")


def choose(page, label, option):
    page.get_by_label(label, exact=True).click()
    page.get_by_role("option", name=option).first.click()


def upload(page, name, content):
    tab(page, "Open")
    file = {"name": name, "mimeType": "text/plain", "buffer": content}
    page.locator("input[type=file]").set_input_files(file)


def download(page, what, path):
    with page.expect_download() as started:
        press(page, f"Download the {what}")
    started.value.save_as(path)
    return path


def test_the_guard(address):
    url = urlsplit(address)

    def status(path, **headers):
        connection = http.client.HTTPConnection(url.hostname, url.port, timeout=30)
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status

    assert status(f"/?{url.query}") == 200
    assert status(f"{SOCKET}&{url.query}", **UPGRADE) == 101
    for path in ("/", "/?token=wrong", "/?token=%C3%A9", "/favicon.ico", SOCKET):
        assert status(path) == 403
    assert status(SOCKET, **UPGRADE) == 403
    assert status(f"/?{url.query}", Host=f"rebound.example:{url.port}") == 403
    assert status(f"/?{url.query}", Origin="http://127.0.0.1:1") == 403
    assert status(f"{SOCKET}&{url.query}", Origin="http://other.example", **UPGRADE) == 403
    assert status(f"/?{url.query}", **{"Content-Length": str(2**27)}) == 413


def test_without_the_extra_the_command_says_how_to_get_it(command, monkeypatch):
    monkeypatch.setattr(serving, "find_spec", lambda name: None)
    ended = command("app")
    assert (ended.returncode, "pip install" in ended.stderr) == (2, True)


def test_a_pump_list_from_the_sheet_to_the_report(page, tmp_path):
    answer = page.locator(".answer")
    sheet = (INSTANCES / "pump-list.csv").read_text().replace("strainer", MARKUP)
    upload(page, "pumps.csv", sheet.encode())
    expect(answer).to_contain_text(MARKUP)
    expect(page.get_by_label("Flow (m3/h)")).to_have_value("resource")
    page.get_by_label("Flow (m3/h)").fill("ign")
    page.get_by_role("option", name="ignore").click()
    expect(answer).to_contain_text("'Flow (m3/h)' (")

    enter(page, "raw water pump", "3")
    expect(answer).to_contain_text("raw water pump (P-101): one more")
    page.get_by_label("Scenario's name").fill("A third pump")
    press(page, "Keep")

    tab(page, "Parts")
    repair = page.locator(".ag-row[row-index='3'] [col-id='c2']")
    for text, is_faulty in (("soon", True), ("10", False)):
        repair.click()
        page.keyboard.type(text, delay=30)
        page.keyboard.press("Enter")
        expect(page.locator(".faulty")).to_have_count(int(is_faulty))
    expect(page.get_by_role("alert")).to_have_count(0)

    tab(page, "Goal")
    choose(page, "Goal", "The least price")
    enter(page, "Availability of at least", "199%")
    expect(page.get_by_role("alert")).to_contain_text("availability")
    enter(page, "Availability of at least", "99.99%")
    enter(page, "Most units in each subsystem", "4")
    expect(page.get_by_role("alert")).to_have_count(0)
    press(page, "Solve")
    expect(answer).to_contain_text("proved")
    saved = rrap.solve(download(page, "problem", tmp_path / "saved.toml"))
    expect(answer).to_contain_text(f"${saved.objective:,.0f}, proved")
    assert "What to buy" in download(page, "report", tmp_path / "report.html").read_text()
    book = openpyxl.load_workbook(download(page, "workbook", tmp_path / "design.xlsx"))
    assert "parts list" in book.sheetnames

    press(page, "Cost against risk")
    page.locator(".nicegui-echart path[fill='#1769aa']").first.click()
    expect(answer).to_contain_text("price $170,600")
    page.reload()
    expect(answer).to_contain_text("price $170,600")
    expect(page.locator("table.plain")).to_contain_text("Today's plantA third pump")
    press(page, "Forget A third pump")


def test_arranging_blocks_by_mouse_and_by_keyboard(page):
    blocks = "".join(f"[[subsystems]]\nname = '{name}'\nreliability = 0.9\n" for name in "abc")
    upload(page, "three.toml", blocks.encode())
    answer, pieces = page.locator(".answer"), page.locator(".piece")
    expect(answer).to_contain_text("0.729")
    tab(page, "Diagram")
    pieces.nth(2).drag_to(pieces.nth(1))
    expect(answer).to_contain_text("0.891")
    page.get_by_role("radio", name="series").press("Enter")
    page.get_by_role("button", name="Join").press("Enter")
    expect(answer).to_contain_text("0.729")
    tab(page, "Text")
    page.get_by_label("Problem file").fill("structure = 'parallel(a, b, c)'\n" + blocks)
    expect(answer).to_contain_text("0.999")


def test_a_long_search_shows_its_progress_and_can_be_stopped(page):
    blocks = [
        {"name": f"s{n}", "mttf": 9 + n * 37 % 90, "uses": {"cost": 1 + n * 0.731 % 8}}
        for n in range(40)
    ]
    keys = {"subsystems": blocks, "defaults": {"units": {"max": 4}}, "limits": {"cost": 400}}
    keys["structure"] = f"kofn(30, {', '.join(one['name'] for one in blocks)})"
    upload(page, "long.json", json.dumps(keys | {"objective": {"maximize": "mttf"}}).encode())
    expect(page.locator(".answer")).to_contain_text("s7")
    press(page, "Solve")
    expect(page.get_by_role("status")).to_contain_text("the best so far")
    press(page, "Stop")
    expect(page.get_by_text("Interrupted: this is the best found so far.")).to_be_visible()
