"""Every exercise answers back. test_notebooks.py runs each stub and each solution."""

import pkgutil
import re
from importlib import import_module

import nbformat
import pytest
from project import LESSONS, NBS, ROOT, name

from survnb.course import check
from survnb.course.checking import exercise_named
from survnb.course.editions import CHECK, tagged

ANSWERS = [module.name for module in pkgutil.iter_modules([str(ROOT / "survnb/course/answers")])]
NAMES = [
    f"{module.removesuffix('_answers')}.{key}"
    for module in ANSWERS
    for key in import_module(f"survnb.course.answers.{module}").EXERCISES
]
MAIN = sorted(NBS.glob("papers/0?_*.ipynb"))


def cells(path):
    return nbformat.read(path, as_version=4).cells


def asked(path):
    return [CHECK.search(cell.source)[1] for cell in cells(path) if tagged(cell, "exercise")]


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_an_exercise_is_a_stub_with_a_check_then_words_then_code(path):
    found = cells(path)
    places = [place for place, cell in enumerate(found) if tagged(cell, "exercise")]
    assert sum(tagged(cell, "solution") for cell in found) == 2 * len(places)
    assert not any("# Your turn" in cell.source for cell in found)
    for stub, words, code in (found[place : place + 3] for place in places):
        assert "..." in stub.source and stub.source.endswith(CHECK.search(stub.source)[0])
        assert tagged(words, "solution") and words.source.startswith("<details>")
        assert tagged(code, "solution") and code.metadata.jupyter.source_hidden
        assert CHECK.search(code.source)[0].strip() == CHECK.search(stub.source)[0]


def test_each_answer_is_asked_for_once():
    assert sorted(key for path in LESSONS for key in asked(path)) == sorted(NAMES)


@pytest.mark.parametrize("path", MAIN, ids=name)
def test_each_paper_has_a_function_to_write(path):
    assert any(len(exercise_named(key).cases) >= 3 for key in asked(path))


@pytest.mark.parametrize("key", NAMES)
def test_each_usual_mistake_gets_its_own_hint(key):
    exercise = exercise_named(key)
    verdict, result = exercise.judge(exercise.right)
    assert verdict == "right" and exercise.mistakes
    for mistake, hint in exercise.mistakes:
        verdict, said = exercise.judge(mistake)
        assert verdict == "wrong" and said.endswith(hint), said
    secrets = set() if exercise.cases else set(re.findall(r"\d+\.\d{2,}|\d{3,}", result))
    hints = " ".join([exercise.otherwise, *(hint for _, hint in exercise.mistakes)])
    assert not secrets & set(re.findall(r"[\d.]*\d", hints))


def test_only_a_grader_sees_an_error(monkeypatch, capsys):
    exercise = exercise_named(key := NAMES[0])
    failing = [..., exercise.mistakes[0][0], object(), lambda: 1 / 0]
    for answer in failing:
        check(key, answer)
    assert "Right" not in capsys.readouterr().out
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    check(key, exercise.right)
    for answer in failing:
        with pytest.raises(AssertionError, match="Not "):
            check(key, answer)
