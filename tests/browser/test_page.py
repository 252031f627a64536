import json
import os
import re
import signal
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=document.title='run'>"


def write_tickets():
    """Three topics of 64 generated texts."""
    fillers = ["today", "again", "now", "please", "still", "sadly", "here", "sorry"]
    topics = ["my card was lost", "the app crashes on start", f"parcel delivery late {MARKUP}"]
    texts = [f"{topic} {a} {b}" for topic in topics for a in fillers for b in fillers]
    pd.DataFrame({"text": texts}).to_csv("t.csv", index=False)


def serve(start, line):
    process = start(f"sklearn_scp review {line} -o out.csv --no-browser", stdout=PIPE)
    return process, process.stdout.readline().strip()


def press(page, *keys):
    """Type each key, or text in quotes, once the page has done the one before."""
    for key in keys:
        expect(page.locator(".scp-review")).to_have_attribute("aria-busy", "false")
        page.keyboard.type(key[1:-1]) if key[0] == '"' else page.keyboard.press(key)


def test_a_review_by_keyboard_from_start_to_result(start, tab):
    write_tickets()
    process, url = serve(start, "t.csv -k 3")
    page = tab(url)
    cards, said = page.locator("main .card"), page.locator("footer")
    expect(cards).to_have_count(3)
    expect(cards.filter(has_text="parcel")).to_contain_text(MARKUP)
    assert page.evaluate("document.documentElement.scrollWidth") == 1280

    press(page, "r", f'"{MARKUP}"', "Enter")
    expect(cards.first.locator("h2")).to_have_text(MARKUP)
    press(page, "Space", "ArrowRight", "Space", "m")
    expect(cards).to_have_count(2)
    press(page, "u")
    expect(cards).to_have_count(3)
    press(page, "+")
    expect(said).to_contain_text("moved as a result")
    press(page, "v")
    expect(page.locator("td.where").first).to_contain_text("→")
    press(page, "u", "c", "/", '"crashes sorry"')
    expect(page.locator("tbody tr")).to_have_count(15)
    press(page, "Enter", "a", "0")
    expect(said).to_contain_text("Moved 15 rows out of all clusters")
    press(page, "q", "y")
    expect(said).to_contain_text("in the same cluster")
    press(page, "k", "1")
    expect(said).to_contain_text("Labelled 1 row")
    press(page, "w")
    expect(page.get_by_role("button", name="Take back")).to_have_count(3)

    assert page.title() == "Review"
    assert page.problems == []
    assert all(address.startswith((url, "data:")) for address in page.addresses)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0
    expect(page.get_by_role("alert")).to_contain_text("The review has stopped")
    written = pd.read_csv("out.csv").cluster
    assert written.isna().sum() == 15
    assert MARKUP in {*written}


def test_pictures_by_mouse_in_two_tabs(start, tab):
    Path("in").mkdir()
    colors = np.repeat([(200, 0, 0), (0, 0, 200)], 12, axis=0) + 2 * np.arange(24)[:, None]
    for i, color in enumerate(colors.tolist()):
        Image.new("RGB", (40, 30), tuple(color)).save(f"in/<b>{i}.png")
    url = serve(start, "in -k 2")[1]
    page, other = tab(url), tab(url)
    expect(page.locator(".card img").first).to_have_js_property("naturalWidth", 40)
    page.locator(".card").first.click()
    expect(page.locator("figcaption").first).to_contain_text("<b>")
    page.locator("figure").nth(0).click()
    page.locator("figure").nth(2).click(modifiers=["Shift"])
    page.get_by_role("button", name="Move 3 to").click()
    page.get_by_label("Move 3 rows to").fill("nan")
    page.get_by_role("button", name="OK").click()
    expect(page.get_by_role("alert")).to_contain_text("Choose another name")
    page.get_by_role("button", name="No cluster").click()
    expect(page.locator("figure")).to_have_count(9)
    expect(other.locator(".card").last).to_contain_text("No cluster3 rows")
    page.reload()
    expect(page.locator(".card")).to_have_count(3)


def test_the_widget_in_jupyterlab_gives_its_hints_to_python(start, tab, tmp_path):
    write_tickets()
    sources = [
        "import pandas as pd, sklearn_scp as scp\n"
        "table = pd.read_csv('t.csv')\n"
        "model = scp.SCPClustering(3).fit(scp.TableFeatures().fit_transform(table))\n"
        "(page := scp.review(model, table))",
        "print('named', sum(page.labels == 'cards'), sum(page.hints.labels == 'cards'))",
    ]
    cell = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    notebook = {
        "cells": [cell | {"source": s} for s in sources],
        "nbformat": 4,
        "nbformat_minor": 4,
    }
    notebook["metadata"] = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    Path("a.ipynb").write_text(json.dumps(notebook))
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    process = start(
        "jupyterlab --no-browser --allow-root --ip 127.0.0.1 --LabApp.news_url= "
        "--LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        stderr=PIPE,
        env=os.environ | dict.fromkeys(folders, str(tmp_path / "jupyter")),
    )
    pattern = r"http://127\.0\.0\.1:\d+/lab\?token=\w+"
    url = next(found[0] for line in process.stderr if (found := re.search(pattern, line)))
    page = tab(url.replace("/lab?", "/lab/tree/a.ipynb?"))
    expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")

    def run(number):
        page.locator(".jp-Notebook .cm-content").nth(number).click()
        page.keyboard.press("Control+Enter")

    run(0)
    page.locator(".scp-review .card").first.click()
    expect(page.locator(".scp-review tbody tr")).to_have_count(60)
    press(page, "r", '"cards"', "Enter")
    expect(page.locator(".scp-review footer")).to_contain_text("Named")
    run(1)
    expect(page.locator(".jp-OutputArea-output").last).to_contain_text("named 64 1")
