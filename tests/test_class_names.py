import ast
from collections import defaultdict
from pathlib import Path

import turbinewatch


def test_no_class_name_means_two_things():
    root = Path(turbinewatch.__file__).parent
    places = defaultdict(list)
    for path in sorted(root.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(str(path.relative_to(root)))

    assert places["Turbine"] == ["engine/turbine.py"]
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
