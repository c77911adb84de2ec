"""Every later commit keeps what the recorded releases promised."""

import json
from pathlib import Path

import pytest
from record import commands, fingerprint, interface, penalised, seeded

from feasible_bpdn import testing

RELEASES = {
    file.stem: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*.json")
}


def recorded(part):
    return [
        pytest.param(key, value, id=f"{commit} {key}")
        for commit, release in RELEASES.items()
        for key, value in release.get(part, {}).items()
    ]


def positional(rows):
    return [name for name, kind, _ in rows if kind.startswith("POSITIONAL") and name != "self"]


@pytest.mark.parametrize("commit", RELEASES)
def test_names_and_parameters(commit):
    today = interface()
    assert set(RELEASES[commit]["interface"]) <= set(today)
    for name, old in RELEASES[commit]["interface"].items():
        if old is None:
            continue
        assert positional(today[name])[: len(positional(old))] == positional(old), name
        new = {row[0]: row for row in today[name] if row[0] != "self"}
        for parameter, _, default in (row for row in old if row[0] != "self"):
            _, kind, now = new.pop(parameter)
            assert kind != "POSITIONAL_ONLY", (name, parameter)
            assert default in (now, None) or (default == "optional" and now), (name, parameter)
        assert all(default or "VAR" in kind for _, kind, default in new.values()), name


@pytest.mark.parametrize(("name", "old"), recorded("commands"))
def test_flags(name, old):
    new = commands()[name]
    assert old["flags"].items() <= new["flags"].items()
    assert set(new["required"]) <= set(old["required"])
    count = len(old["arguments"])
    assert [row[0] for row in new["arguments"][:count]] == [row[0] for row in old["arguments"]]
    assert all(row in old["arguments"] for row in new["arguments"] if row[1])


def assert_same(instance, old):
    new = fingerprint(instance)
    assert (new["shape"], new["support"]) == (old["shape"], old["support"])
    assert new.keys() == old.keys() - {"tol"}
    for key in new.keys() - {"shape", "support"}:
        assert new[key] == pytest.approx(old[key], rel=1e-9, abs=0), key


@pytest.mark.parametrize(("key", "old"), recorded("seeds"))
def test_seeds(key, old):
    family, sparsity, seed = key.split()
    assert_same(seeded(family, int(sparsity), int(seed)), old)


@pytest.mark.parametrize(("key", "old"), recorded("penalties"))
def test_seeds_with_a_penalty(key, old):
    family, penalty, intercept = key.split()
    assert_same(penalised(family, penalty, int(intercept)), old)


@pytest.mark.parametrize(("name", "old"), recorded("cases"))
def test_cases(name, old):
    case = testing.Case(name)
    plain = old.keys().isdisjoint({"penalty", "intercept"}) and not name.startswith("complex/")
    is_model = name.partition("/")[0] in testing.MODEL_SUITES
    assert case in testing.cases("models" if is_model else "all" if plain else "options")
    assert case.tol == old["tol"]
    assert_same(case.instance, old)
