import re

import reference_pages
from lab.appliance import ROOT


def test_the_reference_tables_are_up_to_date():
    for page, text in reference_pages.pages().items():
        assert page.read_text() == text, "run: PYTHONPATH=scripts python3 -m reference_pages"


def test_the_conformance_page_names_tests_that_exist():
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("*") if path.suffix in (".cpp", ".py"))
    existing = {
        *re.findall(r"def (test_\w+)", sources),
        *(".".join(pair) for pair in re.findall(r"TEST(?:_[FP])?\((\w+),\s+(\w+)\)", sources)),
    }
    named = re.findall(r"`([A-Z]\w+\.[A-Z]\w+|test_\w+)`", (ROOT / "docs/conformance.md").read_text())
    assert len(named) > 60 and set(named) - existing == set()
