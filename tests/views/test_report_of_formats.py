"""A report of artifacts whose formats declare one cause differently, on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys

import perbirth
from invented import SEPSIS, extracts, save
from perbirth._version import FORMAT_VERSION

NEXT = FORMAT_VERSION + 1
# A quarter of the cases are severe, and only those die.
SPLIT = f"""
old = CAUSES["{SEPSIS}"]
(branch,) = old.branches
per_case = branch.severities[0].ylds_per_case
cfr = _cfr(old.name, old.targets["deaths"] / (0.25 * old.targets["cases"]), "severe case")
mild = Severity("mild", 0.75 * ONE, ZERO, per_case)
severe = Severity("severe", 0.25 * ONE, cfr, per_case)
keys = tuple(cfr if key.name == cfr.name else key for key in old.keys)
branches = (Branch("", branch.risk, (mild, severe)),)
CAUSES[old.name] = replace(old, keys=keys, branches=branches, since={NEXT}, before=old)
"""


def test_each_declaration_of_a_cause_has_its_own_section(root, tmp_path):
    package = shutil.copytree(root / "src/perbirth", tmp_path / "later/perbirth")
    version = package / "_version.py"
    version.write_text(re.sub(r"(?<=FORMAT_VERSION = )\d+", str(NEXT), version.read_text()))
    with (package / "_model/causes.py").open("a") as causes:
        causes.write(SPLIT)

    def run_later(*arguments):
        result = subprocess.run(
            [sys.executable, "-m", "perbirth", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(package.parent)},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr

    perbirth.build(extracts({1: "Oldland"}).values(), tmp_path / "built", causes=[SEPSIS])
    save(extracts({2: "Newland"}), tmp_path / "extracts")
    run_later("build", "extracts", "--cause", SEPSIS, "-o", "built")
    run_later("report", "built", "--jobs", "2")

    page = (tmp_path / "report.html").read_text()
    sections = re.findall(
        rf'<section id="({SEPSIS}.*?)">\s*<h2>(.*?)</h2>(.*?)</section>', page, re.S
    )
    assert [(anchor, title) for anchor, title, _ in sections] == [
        (f"{SEPSIS}-{NEXT}", f"Sepsis (format {NEXT})"),
        (f"{SEPSIS}-1", f"Sepsis (format {FORMAT_VERSION})"),
    ]
    later, older = (html for _, _, html in sections)
    assert ">Severe<" in later and ">25%<" in later and ">Severe<" not in older
    # Each arrow has a line for Newland and then one for Oldland, of which one must be empty.
    later_lines, older_lines = (
        re.findall(r'<text class="number".*?>(.*?)</text>', html) for html in (later, older)
    )
    assert all(later_lines[0::2]) and not any(later_lines[1::2])
    assert all(older_lines[1::2]) and not any(older_lines[0::2])
