"""The shape of the source. `make lint` checks its layers."""

import grimp
import rustworkx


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
