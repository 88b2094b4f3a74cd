"""The shape of the source. `make lint` checks its layers."""

import ast
from collections import defaultdict
from pathlib import Path

import grimp
import rustworkx

import qconv
from quick_tier import has_quick_tests


def circles(package):
    """The groups of modules that import each other, inside functions and for types too."""
    imports, graph = grimp.build_graph(package, cache_dir=None), rustworkx.PyDiGraph()
    node = {module: graph.add_node(module) for module in imports.modules}
    for module, own in node.items():
        for imported in imports.find_modules_directly_imported_by(module):
            graph.add_edge(own, node[imported], None)
    groups = rustworkx.strongly_connected_components(graph)
    return [sorted(graph[own] for own in group) for group in groups if len(group) > 1]


def test_no_import_circle():
    assert circles("qconv") == []


def test_a_circle_inside_a_function_would_be_found(tmp_path, monkeypatch):
    (package := tmp_path / "looped").mkdir()
    (package / "__init__.py").touch()
    (package / "a.py").write_text("import looped.b")
    (package / "b.py").write_text("def later():\n    import looped.a")
    monkeypatch.syspath_prepend(tmp_path)
    assert circles("looped") == [["looped.a", "looped.b"]]


def shared_class_names(root):
    """The files of each class name that is defined more than once, nested and private ones too."""
    files = defaultdict(list)
    for path in sorted(root.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                files[node.name].append(path.relative_to(root).as_posix())
    return {name: paths for name, paths in files.items() if len(paths) > 1}


def test_no_two_classes_share_a_name():
    assert shared_class_names(Path(qconv.__file__).parent) == {}


def test_a_shared_name_would_be_found_inside_a_function(tmp_path):
    (tmp_path / "a.py").write_text("class Twin: ...\nclass Single: ...")
    (tmp_path / "b.py").write_text("def later():\n    class Twin: ...")
    assert shared_class_names(tmp_path) == {"Twin": ["a.py", "b.py"]}


def test_every_folder_of_tests_is_in_the_quick_tier():
    files = list(Path(__file__).parent.rglob("test_*.py"))
    covered = {path.parent.name for path in files if has_quick_tests(path)}
    assert covered == {path.parent.name for path in files}
