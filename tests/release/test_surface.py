"""Programs written against a release keep working: nothing that it offered may go or move."""

import json
from pathlib import Path

import pytest
from release.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def breaks(released, now, path=""):
    """What was lost or changed. Anything may be added, unless it is a required argument."""
    if not isinstance(released, dict):
        is_relaxed = released == "required"
        return [] if now == released or is_relaxed else [f"{path}: {released} became {now}"]
    found = [f"{path}/{name} is gone" for name in released if name not in now]
    for name, item in now.items():
        if name in released:
            found += breaks(released[name], item, f"{path}/{name}")
        elif isinstance(item, dict) and item.get("default") == "required":
            found.append(f"{path}/{name} is new and required")
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(release):
    now = {
        f"{kind}: {name}": item for kind, items in surface().items() for name, item in items.items()
    }
    assert breaks(json.loads(release.read_text()), now) == []


@pytest.mark.parametrize(
    ("now", "count"),
    [
        ({"T": {"place": 0, "default": "None"}, "new": {"default": "None"}}, 0),
        ({}, 1),
        ({"T": {"place": 1, "default": "None"}}, 1),
        ({"T": {"default": "None"}}, 1),
        ({"T": {"place": 0, "default": "required"}}, 1),
        ({"T": {"place": 0, "default": "None"}, "new": {"default": "required"}}, 1),
    ],
)
def test_each_kind_of_break_is_seen(now, count):
    assert RELEASES
    assert len(breaks({"T": {"place": 0, "default": "None"}}, now)) == count
