import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

import turbinewatch

PACKAGE = Path(turbinewatch.__file__).parent
EXAMPLES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): count
    for path in sorted(PACKAGE.rglob("*.py"))
    if (count := len(re.findall(r"^ *>>> ", path.read_text(encoding="utf-8"), re.MULTILINE)))
}
assert len(EXAMPLES) > 10


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_runs_and_gives_what_it_shows(name):
    outcome = doctest.testmod(import_module(name.removesuffix(".__init__")))
    assert (outcome.failed, outcome.attempted) == (0, EXAMPLES[name])
