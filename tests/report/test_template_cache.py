"""Compiled templates on disk."""

from unittest import mock

import jinja2

from rsa.report.template_cache import TemplateCache


def filled(module, text):
    """The page, and whether its template had to be compiled."""
    environment = jinja2.Environment(loader=jinja2.DictLoader({"page": text}), bytecode_cache=TemplateCache(module))
    with mock.patch.object(environment, "compile", wraps=environment.compile) as compiling:
        return environment.get_template("page").render(n=2), compiling.called


def test_a_template_is_compiled_again_only_after_a_change_or_damage(tmp_path):
    (module := tmp_path / "options.py").write_text("one")
    assert [filled(module, text) for text in ("{{n}}", "{{n}}", "{{n+1}}")] == [("2", True), ("2", False), ("3", True)]
    (stored,) = (tmp_path / "__pycache__").iterdir()
    stored.write_bytes(stored.read_bytes()[:30])
    assert filled(module, "{{n+1}}") == ("3", True)
    module.write_text("two")
    assert filled(module, "{{n+1}}") == ("3", True)


def test_pages_are_made_where_nothing_can_be_kept(tmp_path):
    (module := tmp_path / "options.py").touch()
    (tmp_path / "__pycache__").touch()
    assert filled(module, "{{n}}") == ("2", True)
