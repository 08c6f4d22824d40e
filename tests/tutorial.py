"""Follows docs/tutorial.md as its reader would: its shell blocks in bash, and its clicks in Chromium."""

import re
import shlex
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.commands import ROOT, Waterline, free_port

TEXT = (ROOT / "docs" / "tutorial.md").read_text()
PATIENCE_MS = 120_000


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)


class Reader:
    """Works in `folder`, which stands for a clone. `look(page, name)` is called where the page has a picture."""

    def __init__(self, folder, browser=None, look=lambda page, name: None):
        self.folder, self.browser, self.look = folder, browser, look
        self.waterline, self.port, self.unread = Waterline(folder / ".waterline"), free_port(), blocks("sh")
        command = folder / ".venv" / "bin" / "waterline"
        command.parent.mkdir(parents=True)
        command.write_text(f'#!/bin/sh\nexec {shlex.join(self.waterline.program)} "$@"\n')
        command.chmod(0o755)
        (folder / "waterline").mkdir()
        (folder / "waterline" / "sample").symlink_to(ROOT / "waterline" / "sample")

    def take(self, words):
        (block,) = (block for block in self.unread if words in block)
        self.unread.remove(block)
        return block

    def run(self, words):
        """Runs the block that has these words. What it shows after `# →` must be printed."""
        script = self.take(words).replace(":8000", f":{self.port}")
        how = {"cwd": self.folder, "env": self.waterline.env, "capture_output": True, "text": True}
        done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], timeout=600, **how)
        assert done.returncode == 0, done.stdout + done.stderr
        assert set(re.findall(r"# → (.*)", script)) <= set(done.stdout.splitlines()), done.stdout
        return done.stdout

    @contextmanager
    def make(self, target):
        """Runs what the Makefile would, without building another virtual environment."""
        assert self.take(f"make {target}") == f"make {target}\n"
        with self.waterline.running(target, "--port", self.port) as process:
            self.said = process.said
            yield

    def open(self, address):
        self.page = self.browser.new_context(viewport={"width": 1200, "height": 800}).new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.goto(address)

    def sign_in(self, login, route):
        name, password = re.search(rf"{login} login +(\S+) / (\S+)", self.said).groups()
        self.open(f"http://127.0.0.1:{self.port}/{route}/")
        self.page.locator("[name=username]").fill(name)
        self.page.locator("[name=password]").fill(password)
        self._follow(self.page.get_by_role("button", name="Sign in"))

    def press(self, *labels):
        """Presses buttons or links in turn. The tutorial must name each in bold."""
        for label in labels:
            assert f"**{label}**" in TEXT
            button, link = (self.page.get_by_role(x, name=label, exact=True) for x in ("button", "link"))
            self._follow(button.or_(link))

    def choose(self, customer):
        self._follow(self.page.get_by_role("link", name=customer))

    def _follow(self, target):
        target.first.wait_for()  # a job's page reloads itself until the job is done
        with self.page.expect_navigation():
            target.first.click()

    def upload(self, name):
        self.page.get_by_label("File of usage").set_input_files(self.folder / name)
        self.press("Preview the file", "Import")

    def sees(self, text, picture=None):
        expect(self.page.locator("body")).to_contain_text(text, timeout=PATIENCE_MS)
        if picture:
            assert f"(images/{picture}.png)" in TEXT
            self.look(self.page, picture)


def follow(reader):
    look_around_the_demo(reader)
    backtest_the_samples(reader)
    reader.open((reader.folder / "report.html").as_uri())
    reader.sees("What would have needed least cash?", "report")
    bill_a_first_customer(reader)


def look_around_the_demo(reader):
    with reader.make("demo"):
        reader.sign_in("Staff", "console")
        reader.sees("Waiting for you", "console-dashboard")
        reader.press("Review")
        reader.sees("How a day is priced", "console-schedule")
        reader.press("Approve", "Customers")
        reader.choose("Game studio")
        reader.press("Why this price?")
        reader.sees("water level", "console-charge")

        reader.sign_in("Portal", "portal")
        reader.choose("Game studio")
        reader.sees("Profit with and without Waterline", "portal")
        reader.press("Switch")
        reader.choose("Ticket shop")
        reader.press("Review the proposal")
        reader.page.get_by_role("checkbox").check()
        reader.press("Accept the schedule")
        reader.sees("The schedule is in force")


def backtest_the_samples(reader):
    printed = reader.run("waterline backtest")
    assert " ".join(blocks("text")[1].split()) in " ".join(printed.split())
    quoted = re.findall(r"^\| ([A-Z][a-z ]+) \| ([\d,.]+) \| ([\d,.—]+) \|", TEXT, re.MULTILINE)
    assert quoted
    for row, reserve, most_lent in quoted:
        assert re.search(rf"{row} +{reserve} \(.* {most_lent}( \(\S+ days\))? *\n", printed), row


def bill_a_first_customer(reader):
    with reader.make("serve"):
        reader.sign_in("Staff", "console")
        _first_invoice(reader)
        _offer_costs_first(reader)
        console = reader.page
        _accept_the_offer(reader)
        reader.run("api/v1/events")
        reader.page = console
        reader.choose("Sample Studio")
        reader.press("Usage")
        expect(
            reader.page.get_by_role("row").filter(has_text="(so far)").get_by_role("cell").last
        ).to_have_text("3")
        assert "passed" in reader.run("waterline backup")


def _first_invoice(reader):
    reader.run("> usage.csv")
    reader.sees("Four steps to your first invoice")
    reader.page.get_by_label("Your company's name").fill("Sample Cloud")
    reader.press("Save and continue")
    for label, value in re.findall(r"^   \| (.+) \| `(.+)` \|$", TEXT, re.MULTILINE):
        reader.page.get_by_label(label, exact=True).fill(value)
    reader.press("Add the customer")
    reader.upload("usage.csv")
    reader.press("Invoice these days now")
    reader.sees("INV-000001")
    reader.sees("£73.20", "first-invoice")  # 30.5 hours at £2.40


def _offer_costs_first(reader):
    reader.press("Sample Studio", "Offer a schedule")
    reader.page.get_by_label("Their own costs a month").fill("1500")
    reader.page.get_by_label("Limit (a fixed sum)").fill("600")
    reader.press("Save the terms", "Compute the proposal")
    reader.sees("There is no backtest")
    reader.press("Approve")
    reader.choose("Sample Studio")
    reader.press("Details", "Portal access", "Invite someone")
    reader.page.get_by_label("E-mail", exact=True).fill("owner@example.com")
    reader.press("Send the invitation")


def _accept_the_offer(reader):
    reader.open(reader.run(".waterline/mail").strip())
    for label in ("New password", "The same again"):
        reader.page.get_by_label(label).fill("a lean month passes")
    reader.press("Accept the invitation", "Review the proposal")
    reader.sees("£600.00 left for later", "offer")
    reader.page.get_by_role("checkbox").check()
    reader.press("Accept the schedule")
    reader.sees("The schedule is in force")
