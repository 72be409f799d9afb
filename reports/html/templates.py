"""Jinja rendering with autoescaping. A content security policy blocks external resources."""

import base64
import functools
import hashlib
import tempfile
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path

lazy import jinja2

from ...instances.io.atomic_write import save_text

_STYLE_FILES = "page.css", "diagrams.css", "print.css"


def save_page(
    path: Path,
    template_name: str,
    script_files: str | Sequence[str] | None = None,
    **values: object,
) -> None:
    """Render `template_name` with `values` to `path`, joining `script_files` into one script."""
    script_names = [script_files] if isinstance(script_files, str) else script_files or ()
    script = "\n".join(map(_read_resource, script_names))
    page = (
        get_template_environment(__package__)
        .get_template(template_name)
        .render(
            style="\n".join(map(_read_resource, _STYLE_FILES)),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            **values,
        )
    )
    save_text(path, page)


def render_image_uri(write_plot: Callable[[Path], None]) -> str:
    """Return a data URI of the SVG file that `write_plot` writes."""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "plot.svg")
        write_plot(path)
        return "data:image/svg+xml;base64," + base64.b64encode(path.read_bytes()).decode()


def _read_resource(name: str, package: str = __package__) -> str:
    return files(package).joinpath(name).read_text("utf-8")


@functools.cache
def get_template_environment(package: str) -> jinja2.Environment:
    """Return the cached Jinja environment that loads templates from `package`."""

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: _read_resource(name, package)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
