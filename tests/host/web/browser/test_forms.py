"""The forms for scenes and for the schedule."""

import re

import pytest
from playwright.sync_api import expect

from ..support import post
from .support import button, choose, tap

pytestmark = pytest.mark.long


def fill_entry(page, submit, fields):
    """Fill in the schedule form's fields by their labels, and tap the button named `submit`."""
    form = page.get_by_role("dialog")
    for label, value in fields.items():
        if label in ("What to show", "When", "Until"):
            form.get_by_role("combobox", name=label).select_option(value)
        else:
            form.get_by_label(re.compile(f"^{label}")).filter(visible=True).fill(value)
    tap(button(page, submit))


def test_a_refused_name_is_kept_and_a_scene_that_has_gone_is_not_confused(site, visit):
    running = site()
    for number, name in enumerate(["Porch", "Party"], 1):
        post(running, psave=number, n=name)
    page = visit(running, "small phone")
    choose(page, "Scenes")
    new_name, name = page.get_by_label("Name of a new scene"), page.get_by_label("scene's name")
    new_name.fill("Porch")
    tap(button(page, "Save"))
    expect(page.get_by_role("alert")).to_contain_text("Porch already")
    tap(page.get_by_role("alert"))

    tap(button(page, "More for Party"))
    name.fill("porch")
    tap(button(page, "Rename"))
    expect(page.get_by_role("alert")).to_contain_text("Porch already")
    page.touchscreen.tap(20, 120)  # on the backdrop
    expect(name).to_be_visible()
    expect(name).to_have_value("porch")

    post(running, pdel=2)
    post(running, psave=2, n="Ночь")
    expect(page.locator("#scene-tiles")).to_contain_text("Ночь")
    tap(button(page, "Delete"))
    tap(button(page.get_by_role("alertdialog"), "Delete"))
    expect(page.get_by_role("alert")).to_contain_text("already gone")
    tap(button(page, "Close"))
    expect(new_name).to_have_value("Porch")

    tap(button(page, "More for Ночь"))
    with page.expect_download() as download:
        tap(button(page, "Download the show"))
    assert download.value.suggested_filename == "ночь.show"


def test_entries_are_sorted_and_edited_and_each_says_when_it_applies(site, visit):
    running = site(toml='[[schedule]]\nat = "23:30"\nscene = "off"')
    post(running, psave=1, n="Porch")
    page, other = visit(running, "small phone"), visit(running)
    rows = page.locator("#entries li")
    choose(page, "Timers")

    tap(button(page, "Add an entry"))
    fill_entry(page, "Add", {"Time": "17:00", "Until": "a time", "Dates": "Yule"})
    expect(page.get_by_role("alert")).to_contain_text("yule", ignore_case=True)
    fill_entry(page, "Add", {"End time": "21:00", "Dates": "1 December to 6 January"})
    expect(rows).to_have_count(2)

    tap(button(page, "Edit 17:00 until 21:00: Porch"))
    dates = page.get_by_label("Dates")
    expect(dates).to_have_value("1 December to 6 January")
    dates.fill("24 Dec")
    tap(button(other, "Add an entry"))
    fill_entry(other, "Add", {"What to show": "Off", "Time": "06:15"})
    expect(rows).to_have_count(3)
    expect(dates).to_be_focused()
    dates.press_sequentially("ember to 26 December")
    place = {"Latitude": "0", "Longitude": "0"}
    fill_entry(page, "Save the entry", {"Until": "sunset", "Minutes later": "90"} | place)
    expect(rows).to_have_text(
        [
            re.compile("06:15: OffEvery dayNext: .*06:15"),
            re.compile("17:00 until 90 min after sunset: Porch.*24 December to 26 DecemberNext"),
            re.compile("23:30: Off.*from the configurationNext: .*23:30$"),
        ]
    )

    # A row keeps the focus when another comes before it.
    remove = button(page, "Remove 06:15: Off")
    remove.focus()
    tap(button(other, "Add an entry"))
    fill_entry(other, "Add", {"Time": "05:00"})
    expect(rows).to_have_count(4)
    expect(remove).to_be_focused()

    tap(button(other, "Add an entry"))
    fill_entry(other, "Add", {"Time": "06:15"})
    expect(rows.filter(has_text="06:15")).to_have_count(2)
    expect(rows.filter(has_text="Skipped")).to_contain_text("comes at the same moment")
    expect(rows.filter(has_text=re.compile("Next: .*06:15"))).to_have_count(1)
