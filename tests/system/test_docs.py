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


def test_the_architecture_page_names_files_that_exist():
    """It gives every path from the top of the checkout, so a bare file name fails too."""
    quoted = re.findall(r"`([^`\n]+)`", (ROOT / "docs/architecture.md").read_text())
    words = {word for text in quoted for word in text.split()}
    named = {word for word in words if "/" in word or word.endswith((".h", ".cpp", ".py", ".sh"))}
    assert len(named) > 60
    assert sorted(path for path in named if not (ROOT / path).exists()) == []
