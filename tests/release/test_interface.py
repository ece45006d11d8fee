import pytest

from scripts import interface, stub


@pytest.fixture(scope="module")
def facts():
    return interface.current()


def test_nothing_public_is_removed_or_changed(facts):
    faults = interface.broken(interface.stored(), facts)
    assert not faults, "\n".join(["Users' scripts and recipes rely on these:", *faults])


def test_what_is_new_is_in_the_snapshot(facts):
    promised = interface.stored()
    new = [name for name in facts if facts[name] != promised.get(name)]
    assert not new, f"If these are meant to be public for good, run 'make generated': {new}"


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        ({"f(a)": "default 1", "f(a) choices": "any of y, z, x", "g": "function"}, []),
        ({"f(a) choices": "any of x, y"}, ["f(a) is gone."]),
        ({"f(a)": "default 1", "f(a) choices": "any of x, yy"}, ["f(a) choices lost y."]),
        (
            {"f(a)": "default 2", "f(a) choices": "any of x, y"},
            ["f(a) was [default 1] and is now [default 2]."],
        ),
    ],
)
def test_only_additions_keep_the_promise(now, faults):
    assert interface.broken({"f(a)": "default 1", "f(a) choices": "any of x, y"}, now) == faults


def test_the_stub_is_up_to_date():
    is_stale = stub.PATH.read_text("utf-8") != stub.stub_text()
    assert not is_stale, "run 'make generated'"
