"""`ws2812 web` as a process, with a state file of format 2 and with a schedule.

Release 0.3's server wrote `state.json` and its picture, when it was run with `scenes.toml` and sent
the page's and WLED's requests. It has four scenes: colours, the picture, patterns that are switched
off, and a scene of the configuration. Its schedule has the same times as `schedule.toml`.
`web.json` has that server's answers and light when it opened the file again.
"""

import json
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from .serving import visiting
from .support import V0_3, as_far_as, file_of, keys_of, recorded

THEN, STATE = recorded(V0_3, "web"), recorded(V0_3, "state")
SATURDAY = 5

pytestmark = pytest.mark.long


def opened(folder, **changes):
    """Copies the state file, with some keys changed, and gives the flags that open the copy."""
    for picture in file_of(V0_3, "").glob("state.json.*"):
        shutil.copy(picture, folder)
    (folder / "state.json").write_text(json.dumps(STATE | changes))
    return "--config", file_of(V0_3, "scenes.toml"), "--state", folder / "state.json"


def settings(state):
    """Picks the keys that the release's manual names from WLED's state."""
    keys = "id", "on", "bri", "fx", "sx", "pal", "rev", "frz"
    segments = [{key: each[key] for key in keys} | {"col": each["col"][0]} for each in state["seg"]]
    timer = {key: state["nl"][key] for key in ("on", "dur", "mode", "tbri")}
    whole = {key: state[key] for key in ("on", "bri", "transition", "ps")}
    return whole | {"nl": timer, "seg": segments}


def changed(visitor, change):
    status, body = visitor.ask("POST", "/json/state", change | {"v": True})
    assert status == 200, body
    return settings(json.loads(body))


def names(visitor):
    return {number: each.get("n") for number, each in visitor.get("/presets.json").items()}


def zone_at_midday(now):
    """A value for TZ in which `now` is between 12:00 and 14:00, on any day but Saturday.

    In both schedules the entry for 11:00 is then in force, and no other is due for hours.
    """
    local = {hours: now + timedelta(hours=hours) for hours in range(-23, 24)}
    hours = next(h for h, at in local.items() if at.hour in (12, 13) and at.weekday() != SATURDAY)
    return f"ANY{-hours:+}"


@pytest.fixture
def at_midday(monkeypatch):
    monkeypatch.setenv("TZ", zone_at_midday(datetime.now(UTC)))


def test_it_opens_with_what_was_on_show_and_each_scene(tmp_path):
    """The schedule is left out, since it would replace what was on show."""
    with visiting(*opened(tmp_path, schedule=[])) as (board, visitor):
        assert visitor.key == f"?key={STATE['secret']}"
        assert visitor.get("/json/info")["mac"] == STATE["mac"]
        assert settings(visitor.get("/json/state")) == THEN["opened"]["state"]
        board.assert_shows(THEN["opened"]["light"], "opened")
        assert names(visitor) == THEN["names"]
        for step in THEN["recalls"]:
            assert changed(visitor, step["change"]) == step["state"]
            board.assert_shows(step["light"], step["change"])


def test_the_routes_and_keys_that_the_release_added_answer_alike(tmp_path):
    with visiting(*opened(tmp_path, schedule=[])) as (board, visitor):
        for path, keys in THEN["keys"].items():
            assert set(keys) - keys_of(visitor.get(path)) == set(), path
        for step in THEN["changes"]:
            assert changed(visitor, step["change"]) == step["state"]
            board.assert_shows(step["light"], step["change"])
        assert names(visitor) == THEN["names_after_changes"]
        for method, path, body, status in THEN["statuses"]:
            assert visitor.ask(method, path, body)[0] == status, (path, body)


def test_its_schedule_applies_and_is_kept(tmp_path, at_midday):
    with visiting(*opened(tmp_path)) as (board, visitor):
        board.assert_shows(THEN["at_midday"]["state.json"], "the entry for 11:00")
        assert visitor.ask("POST", "/json/state", {"pdel": 1})[0] == 400  # it is due at sunset
        changed(visitor, {"bri": 1})
    # No public route tells these, so they are looked for in what is saved anew.
    saved = json.loads((tmp_path / "state.json").read_text())
    kept = {key: STATE[key] for key in ("schedule", "place", "scenes")}
    assert saved != STATE
    assert as_far_as(kept, saved) == kept


def test_a_configurations_schedule_applies(tmp_path, at_midday):
    files = "--config", file_of(V0_3, "schedule.toml"), "--state", tmp_path / "new.json"
    with visiting(*files) as (board, _):
        board.assert_shows(THEN["at_midday"]["schedule.toml"], "the entry for 11:00")
